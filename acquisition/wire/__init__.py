"""What each device's bytes look like, and how to write them."""
