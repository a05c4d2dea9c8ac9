"""What function values reveal about a theorem's hypotheses. They can refute one, but never prove one."""
