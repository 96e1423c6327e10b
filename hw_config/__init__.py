"""Validated settings, instrument profiles and calibration."""
