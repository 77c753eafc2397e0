"""The pages of the two studies: neuro-fuzzy prediction and N-version programming."""
