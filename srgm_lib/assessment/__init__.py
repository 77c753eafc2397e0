"""Judging the data and the fits: trend, ranking, fit tests and intervals."""
