"""The public functions of the package.

Each function checks its arguments, asks the strategy for its kind of problem to choose the numerical method,
and launches the run.
"""
