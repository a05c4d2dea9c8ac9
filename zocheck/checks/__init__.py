"""Certificates, and the Lyapunov, bias and rate checks on a given problem."""
