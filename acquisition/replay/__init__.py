"""Read recordings of any kind, and count them."""
