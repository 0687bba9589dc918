"""The model of change between two dates."""
