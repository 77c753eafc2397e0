"""Which rows are wanted, repeated or bad."""
