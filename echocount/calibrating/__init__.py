"""The work behind `calibrate`: the sphere, its plot, and the self-test."""
