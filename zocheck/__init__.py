"""Audit, certify and run zeroth-order stochastic ADMM."""
