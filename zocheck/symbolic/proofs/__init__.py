"""The proofs, as derivations from the textbook. Numbers in brackets are the equations in ``theory/``."""
