"""Cleaning the water, a step in each module. Each has a setting that switches it off."""
