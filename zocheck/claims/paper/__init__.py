"""The claims that are decided by a proof or a counterexample, one module for each part of the paper."""
