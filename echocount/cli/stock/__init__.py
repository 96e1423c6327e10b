"""Commands for stock status."""
