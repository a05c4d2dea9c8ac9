"""Drawn problems whose gradient, smoothness constant and lower bound are known exactly."""
