"""What the backscatter is from: single fish, schools, and layers of fish or of other things."""
