"""One module for each command.

Its docstring is the help, `configure(parser)` adds its arguments, and `execute(arguments)` does
the work. All are imported for `--help`, so each imports what is slow inside `execute`.
"""
