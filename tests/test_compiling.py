"""The package runs where Numba has nowhere to keep its cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import vqite_qiskit as vq

SCRIPT = """
import vqite_qiskit as vq
print(vq.__file__, vq.equations(vq.Problem(vq.tfim(2), vq.sequential_ansatz(2), 0.0), backend="exact").energy)
"""


@pytest.mark.slow
def test_neither_the_install_nor_the_home_folder_can_be_written():
    """A file stands where each cache folder would be, which stops even an administrator."""
    copy = shutil.copytree(
        Path(vq.__file__).parent, "vqite_qiskit", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in {source.parent for source in Path(copy).rglob("*.py")}:
        (folder / "__pycache__").touch()
    (home := Path("home").resolve()).touch()
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "XDG"))}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=kept | {"HOME": str(home)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    where, energy = done.stdout.split()
    assert Path(where).is_relative_to(Path.cwd()) and float(energy) == pytest.approx(-2)
