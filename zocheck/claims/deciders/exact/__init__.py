"""Counterexamples: small problems, run in exact arithmetic and again through the solver."""
