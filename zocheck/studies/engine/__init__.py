"""Jobs, their cache and workers, and the provenance of their numbers."""
