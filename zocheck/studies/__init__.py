"""Grids of runs, their cache, and the figures made from them."""
