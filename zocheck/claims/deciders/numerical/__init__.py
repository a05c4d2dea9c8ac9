"""Measurements on the solver. They can support a claim, and never prove one."""
