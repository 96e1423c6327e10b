"""Estimators for tows and other skewed samples."""
