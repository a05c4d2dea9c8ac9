"""Every formula of the theory, once, in SymPy, and the means to prove things about them.

`paper` and `paper_steps` have the formulas as printed; `corrected` those of Theorems A and C, `convex` of B,
and `proximal` of D. `positivity` proves statements about numbers, and `chain/` checks the `proofs/` about
the iteration.
"""
