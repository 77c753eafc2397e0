"""Rows under a Reading: their roles and values, and which are wanted, repeated or bad."""
