"""Computes exact references for a run, and the warnings that follow from them and from the measured data."""
