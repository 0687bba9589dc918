"""From layers as users have them to validated observations."""
