"""What is evolved: Hamiltonians, ansätze and their reduction to Pauli rotations."""
