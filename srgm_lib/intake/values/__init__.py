"""Cells as dates, numbers and ids."""
