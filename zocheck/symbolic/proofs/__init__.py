"""The proofs, as derivations from the textbook. Numbers in brackets are the equations in ``theory/``.

`repaired` has Theorems 1 and 2, `corrected` A and C, `convex` B, and `proximal` D; the others serve them.
In all of them `no` is short for `chain.notation`, and `co` for the formulas in `symbolic.corrected`.
"""
