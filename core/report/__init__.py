"""Self-contained HTML reports. They never hold a plot's coordinates."""
