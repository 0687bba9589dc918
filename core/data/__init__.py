"""Plain records, settings and errors, which every other folder may use."""
