"""Commands for the bench, which need no sounder."""
