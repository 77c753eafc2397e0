"""The kinds of input: a folder for each, and `registry`, which lists them."""
