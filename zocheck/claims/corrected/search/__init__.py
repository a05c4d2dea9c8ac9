"""The search for a small problem on which a step of a proof is false.

A family turns genes into a trial, which is a problem with parameters: `edge` for Theorems A and C, and
`planted` for B and D. `trees` runs the solver on a trial, and measures each step of the proof.
"""
