"""The samplers and their moves, tuning and diagnostics."""
