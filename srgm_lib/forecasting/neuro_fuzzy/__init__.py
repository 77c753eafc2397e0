"""Neuro-fuzzy prediction (Lee 2001): a forecaster, and the paper's walk-forward study."""

from srgm_lib.forecasting.neuro_fuzzy.forecaster import forecast

__all__ = ["forecast"]
