"""Hamiltonians and starts for spins, electrons, graphs and temperatures."""
