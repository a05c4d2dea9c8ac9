"""The claims of the paper and their repairs, each with the code that decides it."""
