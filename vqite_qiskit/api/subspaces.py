"""Defines `sqd`, `excited_states` and `one_rdm`, which turn measurements of a state into a matrix problem.

Each is a reading (a measurement of a known state), so it is estimated and resumed like any other reading.
"""

import os
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..errors import InputError, warn
from ..execution.choose import BackendLike, described, with_tiles
from ..execution.sweep.truncated import is_matrix_product
from ..problem.encodings import Electrons
from ..problem.fermions.determinants import reference_state
from ..problem.fermions.integrals import one_body_operator
from ..problem.fermions.particle_numbers import Filling
from ..problem.hamiltonian import PauliSum
from ..problem.problem import BoundState, system_of
from ..problem.system import System
from ..report.excited import ExcitedStates
from ..report.readings import DensityMatrix, element_name
from ..report.result import Result
from ..report.subspaces import SampledSubspace
from ..storage.files import PathLike
from ..subspace.expansion import Expansion, reach_for
from ..subspace.inputs import LevelsInput, SamplesInput, input_to_json
from ..subspace.operators import expansion_operators
from ..subspace.sampled import check_installed, real_integrals
from ..subspace.symmetries import symmetries_of
from ..tasks.reading import ReadingTask
from ..waiting import working
from .arguments import checked_observables, checked_seed
from .assembly import Assembly
from .earlier import hamiltonian_of
from .launching import launch_reading
from .reading import MEASURE_SHOTS, bit_observables, reading_assembly, state_of
from .stored import load

SQD_SHOTS, LEVELS_SHOTS = 20_000, 10_000_000
MAX_STRINGS = 100  # So many strings of each spin give 10,000 determinants, which take seconds to solve.
# Above this many qubits, light cones simulate a two-dimensional lattice faster than a statevector does.
MOST_IN_A_VECTOR = 22
RESAMPLES = 64  # So many resamples determine an error bar to within 9%.


def _result(state: Any) -> tuple[Result, System]:
    if not isinstance(found := state_of(state), Result):
        raise InputError("state must be a Result or a run folder, since a bare circuit has no Hamiltonian.")
    return found, system_of(found.problem)


def _hermitian(result: Result) -> PauliSum:
    """Return the run's H at its last time, or raise `InputError` if the run has `hermitian=False`."""
    if not result.problem.hermitian:
        raise InputError("Diagonalizing in a subspace needs a Hermitian H, and this run has hermitian=False.")
    return hamiltonian_of(result)


def _electrons(system: System) -> Electrons:
    """Return how the qubits encode electrons, or raise `InputError` if the problem has no electrons."""
    if isinstance(system.encoding, Electrons):
        return system.encoding
    if system.filling is None:
        raise InputError(
            "This run has no electrons. Pose it with vq.molecule, vq.hubbard or vq.read_problem."
        )
    return Electrons(*system.filling, in_hartree=False)


def _reference(system: System, hamiltonian: PauliSum, filling: Filling) -> int:
    """Return the occupation bits of the determinant that the ansatz starts from, or else choose one for H."""
    if system.filling is not None and system.program.determinant is not None:
        return system.program.determinant
    return reference_state(hamiltonian, filling)


def for_sqd(
    state: Result | PathLike,
    shots: float = SQD_SHOTS,
    max_strings: int | None = None,
    *,
    backend: BackendLike = "aer",
    seed: int | None = None,
) -> Assembly[ReadingTask]:
    """Check the arguments of `sqd`, and return the reading, ready to be started."""
    result, system = _result(state)
    electrons, hamiltonian = _electrons(system), _hermitian(result)
    filling = system.filling or Filling(electrons.species, electrons.counts)
    real_integrals(hamiltonian, filling)  # Refuse an H that cannot be diagonalized before any shot is spent.
    size = MAX_STRINGS if max_strings is None else checks.count("max_strings", max_strings)
    given = SamplesInput(
        hamiltonian, filling, _reference(system, hamiltonian, filling), electrons.in_hartree, size
    )
    # One tile is enough, since the shots are few and the chip's best qubits give the best strings.
    backend = with_tiles(described(backend), 1)
    bits = bit_observables(range(system.num_qubits), system.num_qubits, backend)
    return reading_assembly(
        BoundState(result.circuit()),
        bits,
        "sqd",
        shots,
        backend,
        seed,
        False,
        [result],
        keeps_bits=True,
        details=input_to_json(given),
    )


def sqd(
    state: Result | SampledSubspace | PathLike,
    shots: int | float = SQD_SHOTS,
    max_strings: int | None = None,
    *,
    backend: BackendLike = "aer",
    seed: int | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> SampledSubspace:
    """Sample a state, and find the lowest level of H among the sampled determinants.

    This is sample-based quantum diagonalization (Robledo-Moreno et al., arXiv:2405.05068). Noise changes only
    which determinants are taken, so the energy is an upper bound on the ground energy. The function needs the
    extra `chemistry`.

    Args:
        state: A result or run folder of a problem with electrons. An earlier result of `sqd`, or its folder,
            is diagonalized again, with no new shots.
        shots: The total shots, including a device's calibration shots.
        max_strings: The most occupation strings of each spin, by default 100. The subspace has every pair of
            a spin-up and a spin-down string.
        backend: Where the state is sampled, as in `evolve`. A device runs one copy of the circuit, on its
            best qubits.
        seed: Fixes the shots of a simulator, the configuration recovery, and the random bit strings that
            serve as a control.
        out: A new folder to keep the samples in, so that the job can be recovered.
        progress: Whether to print at once what is being done. A long wait prints that message in any case.

    Returns:
        A `SampledSubspace` with the energy, the size of the subspace, and the energy of the random control.

    Example:
        The subspace of this small model is its whole sector. `sqd` warns of that, since the result then
        says nothing about the samples.

        >>> import warnings
        >>> import vqite_qiskit as vq
        >>> result = vq.ground_state(vq.hubbard(2), backend="exact")
        >>> with warnings.catch_warnings(action="ignore", category=vq.VqiteWarning):
        ...     found = vq.sqd(result, 1000, backend="emulator", seed=1)
        >>> found.dimension, round(found.energy, 4)
        (4, -0.8284)
    """
    check_installed()
    source: Any = load(state) if isinstance(state, str | os.PathLike) and os.path.isdir(state) else state
    if isinstance(earlier := source, SampledSubspace):
        if earlier.status != "finished":
            raise InputError(
                f"These samples are not all there ({earlier.status}). Resume their folder first."
            )
        if out is not None:
            raise InputError("These samples are only diagonalized again, so there is nothing new for `out`.")
        if backend != "aer" or shots != SQD_SHOTS:
            warn(
                "The stored samples are used, and no new shots are taken. Pass the run itself to sample anew."
            )
        size = None if max_strings is None else checks.count("max_strings", max_strings)
        found = earlier.again(size, None if seed is None else checked_seed(seed))
        for text in found.warnings:
            warn(text)
        return found
    with working("Sampling the state", at_once=progress):
        read = launch_reading(for_sqd(source, shots, max_strings, backend=backend, seed=seed), out)
    assert isinstance(read, SampledSubspace)
    return read


def for_levels(
    state: Result | PathLike,
    levels: int = 2,
    shots: float = LEVELS_SHOTS,
    *,
    operators: str | Sequence[SparsePauliOp] | None = None,
    backend: BackendLike = "aer",
    gate_mitigation: bool | None = None,
    seed: int | None = None,
) -> Assembly[ReadingTask]:
    """Check the arguments of `excited_states`, and return the reading, ready to be started."""
    result, system = _result(state)
    hamiltonian, filling = _hermitian(result), system.filling
    if result.betas is not None or not hamiltonian.paulis:
        raise InputError("Excited states are expanded around a ground state, and this run has none.")
    program = system.grown(result.history[-1].grown if result.history else ())
    chosen = expansion_operators(operators, hamiltonian, filling, program.determinant)
    in_hartree = isinstance(system.encoding, Electrons) and system.encoding.in_hartree
    reach = reach_for(hamiltonian) if filling is None else None
    given = LevelsInput(hamiltonian, filling, in_hartree, chosen, reach, checks.count("levels", levels))
    if given.levels > len(chosen):
        raise InputError(f"levels = {given.levels} is more than the {len(chosen)} operators can give.")
    strings = Expansion(hamiltonian, chosen, symmetries_of(program), reach).wanted
    if not strings.paulis:
        raise InputError("The symmetries of this state leave nothing to measure. Take other operators.")
    is_chain = reach is not None and is_matrix_product(program)
    return reading_assembly(
        BoundState(result.circuit()),
        {"strings": strings},
        "levels",
        shots,
        backend,
        seed,
        gate_mitigation,
        [result],
        long=is_chain or (reach is not None and system.num_qubits > MOST_IN_A_VECTOR),
        filling=filling,
        resamples=RESAMPLES,
        details=input_to_json(given),
    )


def excited_states(
    state: Result | PathLike,
    levels: int = 2,
    shots: int | float = LEVELS_SHOTS,
    *,
    operators: str | Sequence[SparsePauliOp] | None = None,
    backend: BackendLike = "aer",
    gate_mitigation: bool | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> ExcitedStates:
    """Find the lowest excited levels and their gaps, by diagonalizing H among the states O|ψ⟩.

    |ψ⟩ is a ground state, and O runs over a set of operators. This is the quantum subspace expansion of
    McClean et al., arXiv:1603.05681. A level that no operator of the set reaches is missed. The number of
    electrons of each spin stays fixed.

    Args:
        state: A result or run folder, whose last state is |ψ⟩.
        levels: How many levels to find above the ground level. Each state of a degenerate level counts.
        shots: The total over all circuits and tiles, including the shots for calibration and correction.
        operators: The set of operators O. For spins it is "sites" (the default), or "bonds" to add operators
            on bonds. For electrons it is "singles" (the default), or "doubles" to add double excitations. It
            may also be a list of Hermitian operators.
        backend: Where circuits run, as in `evolve`. A device runs as many tiles (copies of a circuit, side by
            side on the chip) as fit.
        gate_mitigation: Whether to correct for gate errors. By default they are corrected on a device.
        seed: Fixes the shots of a simulator, and the random gates of twirling.
        out: A new folder to keep the measurement in, so that its jobs can be recovered.
        progress: Whether to print at once what is being done. A long wait prints that message in any case.

    Returns:
        An `ExcitedStates` with the energies, the gaps and their standard errors.

    Example:
        >>> import vqite_qiskit as vq
        >>> result = vq.ground_state(vq.tfim(2), backend="exact")
        >>> found = vq.excited_states(result, levels=1, backend="exact")
        >>> bool(abs(found.gaps[0] - found.exact_gaps[0]) < 1e-3)
        True
    """
    with working("Measuring the expansion", at_once=progress):
        assembly = for_levels(
            state,
            levels,
            shots,
            operators=operators,
            backend=backend,
            gate_mitigation=gate_mitigation,
            seed=seed,
        )
        found = launch_reading(assembly, out)
    assert isinstance(found, ExcitedStates)
    return found


def for_one_rdm(
    state: Result | PathLike,
    shots: float = MEASURE_SHOTS,
    *,
    backend: BackendLike = "aer",
    gate_mitigation: bool | None = None,
    seed: int | None = None,
) -> Assembly[ReadingTask]:
    """Check the arguments of `one_rdm`, and return the reading, ready to be started."""
    result, system = _result(state)
    electrons, program = _electrons(system), system.grown(result.history[-1].grown if result.history else ())
    size, elements, is_real = electrons.species[0].bit_count(), {}, symmetries_of(program).is_real
    for p, q in combinations_with_replacement(range(size), 2):
        for phase in (1,) if p == q or is_real else (1, 1j):
            matrix = np.zeros((size, size), complex)
            matrix[p, q] = phase
            elements[element_name(p, q, is_imaginary=phase == 1j)] = one_body_operator(
                (matrix + matrix.conj().T) / 2, electrons
            )
    observables, bound = checked_observables(elements, system.num_qubits), BoundState(result.circuit())
    return reading_assembly(
        bound, observables, "one_rdm", shots, backend, seed, gate_mitigation, [result], filling=system.filling
    )


def one_rdm(
    state: Result | PathLike,
    shots: int | float = MEASURE_SHOTS,
    *,
    backend: BackendLike = "aer",
    gate_mitigation: bool | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> DensityMatrix:
    """Measure the one-electron reduced density matrix, summed over spin, in the problem's (active) orbitals.

    Args:
        state: A result or run folder of a problem with electrons.
        shots, backend, gate_mitigation, seed, out, progress: As in `measure`.

    Returns:
        A `DensityMatrix` with the matrix, its standard errors, and the occupations of the natural orbitals.

    Example:
        >>> import vqite_qiskit as vq
        >>> result = vq.ground_state(vq.hubbard(2), backend="exact")
        >>> vq.one_rdm(result, backend="exact").occupations.round(2).tolist()
        [1.71, 0.29]
    """
    with working("Measuring the density matrix", at_once=progress):
        assembly = for_one_rdm(state, shots, backend=backend, gate_mitigation=gate_mitigation, seed=seed)
        found = launch_reading(assembly, out)
    assert isinstance(found, DensityMatrix)
    return found
