"""A sea with known truth, and the devices that sound it."""
