"""Commands for after the cruise."""
