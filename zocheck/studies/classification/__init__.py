"""Figure 1, and Tables 1 and 2."""
