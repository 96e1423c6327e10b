"""Abundance from intervals or tows, with its variance. See docs/estimate.md."""
