"""Settling the seabed, a step in each module. `dsp.window.passes` gives their order."""
