"""Neuro-fuzzy prediction: a forecaster, and the walk-forward study of Lee (2001).

Source: Lee, "A Study of Optimal Ratio of Data Partition for Neuro-Fuzzy-Based Software Reliability
Prediction", 2001, in Korean.
"""

from srgm_lib.forecasting.neuro_fuzzy.forecaster import forecast

__all__ = ["forecast"]
