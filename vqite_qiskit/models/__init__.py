"""Hamiltonians, ansätze and initial states for spins, electrons, graphs and thermal states."""
