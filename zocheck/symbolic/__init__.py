"""Every formula of the theory, once, in SymPy, and the means to prove things about them."""
