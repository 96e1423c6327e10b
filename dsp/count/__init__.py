"""Counting and integrating the water of a settled ping."""
