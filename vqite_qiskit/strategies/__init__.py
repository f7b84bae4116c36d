"""One strategy for each kind of problem, and the tunings of their searches for a ground state."""
