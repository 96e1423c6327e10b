"""Commands for use aboard."""
