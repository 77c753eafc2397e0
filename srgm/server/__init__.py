"""The Prefect server of a command, and running or serving flows on it."""
