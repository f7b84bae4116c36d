"""The compiled statevector engine and the two backends on it."""
