"""Fit files, checkpoints and their migrations."""
