"""The application layer: config files, studies, the command line and the qiskit-algorithms adapters."""
