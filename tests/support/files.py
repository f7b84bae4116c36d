"""Reading a Hamiltonian from a file's content."""

import warnings
from pathlib import Path

import vqite_qiskit as vq


def read(content, **options):
    Path("h.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vq.VqiteWarning)
        return vq.read_hamiltonian("h.txt", **options)


def read_as_problem(content, **options):
    Path("p.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vq.VqiteWarning)
        return vq.read_problem("p.txt", **options)
