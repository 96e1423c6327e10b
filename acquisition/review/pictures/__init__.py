"""What the editor draws: Sv at any zoom, and what the count found in it."""
