"""What a fit of change says, and whether it can be trusted."""
