"""Commands for before sailing."""
