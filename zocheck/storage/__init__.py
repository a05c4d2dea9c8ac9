"""Atomic files, the versioned .npz container, and Markdown tables."""
