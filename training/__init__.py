"""Estimates the learned part of the forecast: `make train`."""
