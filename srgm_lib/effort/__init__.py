"""Test effort as covariates: discrete proportional hazards fits, forecasts and budget splits."""
