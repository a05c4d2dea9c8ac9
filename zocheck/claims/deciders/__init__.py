"""The ways to decide a claim.

`derivations/` proves a statement about the iteration, and `proofs` one about numbers alone. `exact/` refutes.
`numerical/` measures, and `trials` turns what it finds into a verdict.
"""
