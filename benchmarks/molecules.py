"""Molecules and Hubbard models: how near a search ends, and at what size. Needs `pip install pyscf`.

Pass any of: exact, shots, hubbard. The constants were fitted on other molecules and fillings.
"""

import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from problems import DATA, in_parallel, mean_text
from qiskit import transpile

import vqite_qiskit as vq

warnings.simplefilter("ignore", vq.VqiteWarning)
PUBLIC = ("h2_4q.fcidump", "h3_6q_doublet.fcidump", "h3plus_6q_symmer.json", "lih_12q.fcidump")
# The atoms in Å, the charge, up minus down, and the frozen orbitals. All are in STO-3G.
OTHERS = {
    "H4 rectangle": ("H 0 0 0; H 0 0 1.4; H 0 1.5 0; H 0 1.5 1.4", 0, 0, 0),
    "H4 tetrahedron": ("H 0 0 0; H 0 1.1 1.1; H 1.1 0 1.1; H 1.1 1.1 0", 0, 0, 0),
    "H5+": ("; ".join(f"H 0 0 {1.6 * i}" for i in range(5)), 1, 0, 0),
    "H6 at 2.2": ("; ".join(f"H 0 0 {2.2 * i}" for i in range(6)), 0, 0, 0),
    "H6-": ("; ".join(f"H 0 0 {1.3 * i}" for i in range(6)), -1, 1, 0),
    "LiH at 3.6": ("Li 0 0 0; H 0 0 3.6", 0, 0, 0),
    "LiH triplet": ("Li 0 0 0; H 0 0 2.0", 0, 2, 0),
    "BeH": ("Be 0 0 0; H 0 0 1.34", 0, 1, 0),
    "BeH2 bent": ("Be 0 0 0; H 0 0.73 1.46; H 0 -0.73 1.46", 0, 0, 1),
    "NH2": ("N 0 0 0; H 0 0.8 0.63; H 0 -0.8 0.63", 0, 1, 1),
    "H2O+ stretched": ("O 0 0 0; H 0 1.3 1.0; H 0 -1.3 1.0", 1, 1, 1),
    "CH+": ("C 0 0 0; H 0 0 2.0", 1, 0, 0),
    "N2 at 1.7": ("N 0 0 0; N 0 0 1.7", 0, 0, 4),
    "CO at 1.8": ("C 0 0 0; O 0 0 1.8", 0, 0, 4),
    "FH at 1.9": ("F 0 0 0; H 0 0 1.9", 0, 0, 0),
    "O atom": ("O 0 0 0", 0, 0, 0),
}
# Sites, U, electrons, and whether it is a ring.
LATTICES = [(2, 4, (1, 1), False), (4, 4, (2, 2), False), (4, 4, (2, 2), True), (5, 6, (2, 1), True)]
LATTICES += [(5, 2, (3, 3), False), (6, 6, (2, 2), True), (6, 3, (3, 2), False), (6, 6, (4, 3), True)]


def from_pyscf(name: str) -> tuple[vq.Problem, float]:
    """The problem, and the lowest level of PySCF's own matrix of all determinants."""
    from pyscf import fci, gto, mcscf, scf
    from pyscf.tools import fcidump

    atoms, charge, spin, frozen = OTHERS[name]
    molecule = gto.M(atom=atoms, basis="sto-3g", charge=charge, spin=spin, verbose=0)
    size, electrons = molecule.nao - frozen, tuple(count - frozen for count in molecule.nelec)
    active = mcscf.CASCI(scf.RHF(molecule).run(max_cycle=200), size, electrons)
    (one_body, constant), two_body = active.get_h1eff(), active.get_h2eff()
    matrix = fci.direct_spin1.pspace(one_body, two_body, size, electrons, np=10_000)[1]
    with TemporaryDirectory() as folder:
        fcidump.from_integrals(f"{folder}/f", one_body, two_body, size, sum(electrons), constant, spin)
        return vq.read_problem(Path(folder, "f")), np.linalg.eigvalsh(matrix)[0] + constant


def posed(name: str | tuple) -> tuple[vq.Problem, float]:
    if name in OTHERS:
        return from_pyscf(name)
    if isinstance(name, tuple):
        problem = vq.hubbard(name[0], 1, *name[1:])
    else:
        problem = vq.read_problem(DATA / name, electrons=4 if name.startswith("h4") else None)
    return problem, problem.exact_energy


def search(name: str | tuple, total: float | None, seed: int) -> tuple[float, ...]:
    problem, exact = posed(name)
    began = time.perf_counter()
    result = vq.ground_state(problem, total, backend="emulator" if total else "exact", seed=seed)
    seconds = time.perf_counter() - began
    gates = transpile(result.circuit(), basis_gates=["rz", "sx", "cz"], optimization_level=0).count_ops()
    figures = result.state_energy - exact, result.energy - exact, result.energy_error
    return (
        *figures,
        len(result.generators),
        gates.get("cz", 0),
        seconds,
        problem.exact_energy - exact,
        result.start_energy - exact,
    )


def without_shots(names: list) -> None:
    for name, row in zip(names, in_parallel(search, [(name, None, 0) for name in names]), strict=True):
        print(f"{name}: from {row[7] * 1e3:.1f}e-3 to ", end="")
        print(f"{row[0] * 1e3:.3f}e-3 above, {row[3]:.0f} parameters, {row[4]:.0f} CZ, ", end="")
        print(f"{row[5]:.1f} s, exact_energy off by {row[6]:.0e}", flush=True)


def with_shots(name: str | tuple, total: float) -> None:
    runs = in_parallel(search, [(name, total, seed) for seed in range(5)])
    state, measured = (mean_text(runs[:, column], 1e-3) for column in (0, 1))
    print(
        f"{name} at {total:.0e}: start {runs[0, 7] * 1e3:.2f}, median {np.median(runs[:, 0]) * 1e3:.2f}, ",
        end="",
    )
    print(f"state {state}, worst {runs[:, 0].max() * 1e3:.2f}, ", end="")
    print(f"measured {measured}, bar {runs[:, 2].mean() * 1e3:.2f} (all e-3), ", end="")
    print(
        f"{runs[:, 3].mean():.0f} parameters, {runs[:, 4].mean():.0f} CZ, {runs[:, 5].mean():.0f} s",
        flush=True,
    )


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["exact", "shots", "hubbard"]
    if "exact" in wanted:
        without_shots([*PUBLIC, *OTHERS])
    if "shots" in wanted:
        for total in (1e8, 1e7):
            with_shots("h4_8q_openfermion.data", total)
            with_shots("lih_12q.fcidump", total)
        for name in ("H4 rectangle", "H5+"):
            with_shots(name, 1e8)
    if "hubbard" in wanted:
        without_shots(LATTICES)
        with_shots(LATTICES[0], 1e6)
        with_shots((4, 2, (2, 2), False), 1e8)
        with_shots((4, 6, (2, 1), False), 1e8)
