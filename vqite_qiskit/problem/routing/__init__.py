"""A growing ansatz on the couplers of a chip: where its qubits stand, and the gates that it then takes."""
