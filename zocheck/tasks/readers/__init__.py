"""Readers for the files that hold labelled samples."""
