"""Diagonalizes H in a subspace around a state. This work is classical, and uses only measured data."""
