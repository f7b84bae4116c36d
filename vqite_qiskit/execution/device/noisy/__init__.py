"""Simulators of circuits under a chip's noise."""
