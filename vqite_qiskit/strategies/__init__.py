"""Provides a strategy for each kind of problem, and the tuned constants of its ground-state search."""
