"""What the paper lacks: the driver, stopping, tuning and checkpoints."""
