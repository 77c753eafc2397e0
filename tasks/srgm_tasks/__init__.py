"""Prefect tasks: retries, batching, logs and artifacts around library calls."""
