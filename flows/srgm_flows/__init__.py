"""Prefect flows and the `srgm` command."""
