"""Routes a growing ansatz on a chip: chooses where its qubits sit, and writes gates that fit the couplers."""
