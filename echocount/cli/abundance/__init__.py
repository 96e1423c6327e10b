"""Commands that estimate and map abundance."""
