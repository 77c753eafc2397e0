"""The kinds of input: a module or folder for each, and `registry`, which lists them."""
