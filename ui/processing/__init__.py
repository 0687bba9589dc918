"""The Processing provider. Ids, parameter names and enum orders are public and permanent."""
