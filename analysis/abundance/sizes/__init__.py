"""The true sizes of the counted fish, from echoes that fluctuate."""
