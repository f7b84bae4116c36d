"""Defines the problem to evolve: Hamiltonians, ansätze and their reduction to Pauli rotations."""
