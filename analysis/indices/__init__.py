"""Yearly indices of abundance: standardising them, smoothing them, and judging a stock by them."""
