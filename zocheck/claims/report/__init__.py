"""The audit as documents: an HTML page and the errata."""
