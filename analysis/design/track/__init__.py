"""The geometry of a cruise track, on an equal-area plane in nautical miles."""
