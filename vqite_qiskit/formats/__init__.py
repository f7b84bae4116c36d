"""Readers for the files that hold Hamiltonians, molecules, graphs and circuits."""
