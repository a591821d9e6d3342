"""One module for each command, named after it.

The first line of its docstring is the command's help. It defines `add_arguments(parser)` and
`run(args, console)`, and raises ValueError for a user's error. Every module is imported at
start-up, so heavy imports belong inside `run`.
"""
