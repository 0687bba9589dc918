"""What is computed from a fit, and landscapes to try it on."""
