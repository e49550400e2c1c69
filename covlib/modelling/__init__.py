"""Fitting any declared model to counts."""
