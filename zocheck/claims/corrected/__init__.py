"""The claims behind the corrected theorems."""
