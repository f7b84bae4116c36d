"""The engine for circuits that keep few qubits busy at once, which it holds as matrix product states."""
