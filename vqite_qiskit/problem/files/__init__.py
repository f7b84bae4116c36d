"""Hamiltonian and circuit files."""
