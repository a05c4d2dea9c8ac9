"""Universal structured perturbations of a black-box image classifier: problem (9) of the paper."""
