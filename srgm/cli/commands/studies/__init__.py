"""The commands that run a study, and not the pipeline."""
