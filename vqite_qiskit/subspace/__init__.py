"""Diagonalizing H in a subspace around a state. It is all classical, and sees only what was measured."""
