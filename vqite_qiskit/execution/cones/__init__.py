"""The backends "exact" and "emulator" for long, shallow circuits, which simulate only light cones.

A long circuit has many qubits. The light cone of a Pauli string is the set of gates and qubits that can
affect its expectation value.
"""
