"""`python -m vqite_qiskit` is the `vqite` command."""

from .app.cli import main

main()
