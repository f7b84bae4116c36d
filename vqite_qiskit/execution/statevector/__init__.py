"""The compiled statevector simulator, and the backends "exact" and "emulator" that are built on it."""
