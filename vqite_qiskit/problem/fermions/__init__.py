"""Represents fermions on qubits: the Jordan-Wigner mapping, determinants, sectors and excitations."""
