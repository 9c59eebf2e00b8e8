"""Gradients from values."""
