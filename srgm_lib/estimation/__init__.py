"""Fitting: objectives, the batched Newton solver, the SciPy optimizers, and their evidence."""
