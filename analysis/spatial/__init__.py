"""Spatial correlation: variograms, kriging and the random field linear model. See docs/spatial.md."""
