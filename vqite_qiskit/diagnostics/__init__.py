"""Exact references, and the warnings that follow from them and from the measured data."""
