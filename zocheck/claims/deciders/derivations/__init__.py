"""Derivations: each step is checked, and then evaluated on batch trees of the solver."""
