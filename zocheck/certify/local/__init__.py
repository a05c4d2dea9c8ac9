"""Whether a run settles near one solution. Measured, never certified."""
