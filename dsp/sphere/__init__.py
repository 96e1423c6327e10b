"""Calibration with a standard sphere, after Foote et al. (1987) and Demer et al. (2015)."""
