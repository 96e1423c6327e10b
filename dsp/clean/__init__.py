"""Cleaning the water, a step in each module: each decides here, and `dsp.count` acts on it."""
