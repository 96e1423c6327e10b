"""The loop aboard, and all that it tells and is told."""
