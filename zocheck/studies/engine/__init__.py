"""Jobs, their cache and workers, and the rule for every verdict."""
