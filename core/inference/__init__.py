"""The model, its two samplers and the running of chains."""
