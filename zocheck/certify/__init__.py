"""Whether a true theorem covers a choice of parameters, and which parameters to take."""
