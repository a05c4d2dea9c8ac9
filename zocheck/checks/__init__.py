"""The descent, bias and rate checks on a given problem, from trajectories and exact expectations."""
