"""Simulators of a chip's noise."""
