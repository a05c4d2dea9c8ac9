"""The plots of the theory."""
