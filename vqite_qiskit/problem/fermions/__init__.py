"""Fermions on qubits: the Jordan-Wigner mapping, determinants, sectors and excitations."""
