"""Synthetic bearings from a physical model."""
