"""The readings that end in a diagonalization or a density matrix. They are priced and resumed as any."""

import os
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..errors import InputError, warn
from ..execution.choose import BackendLike, described, with_tiles
from ..execution.cones.chain import chain_places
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
MAX_STRINGS = 100  # which give 10,000 determinants, and take seconds
MOST_IN_A_VECTOR = 22  # qubits of a plane, past which its light cones are quicker than its statevector
RESAMPLES = 64  # which give an error bar to 9%


def _result(state: Any) -> tuple[Result, System]:
    if not isinstance(found := state_of(state), Result):
        raise InputError("state must be a Result or a run folder, since a bare circuit has no Hamiltonian.")
    return found, system_of(found.problem)


def _hermitian(result: Result) -> PauliSum:
    if not result.problem.hermitian:
        raise InputError("Diagonalizing in a subspace needs a Hermitian H, and this run has hermitian=False.")
    return hamiltonian_of(result)


def _electrons(system: System) -> Electrons:
    if isinstance(system.encoding, Electrons):
        return system.encoding
    if system.filling is None:
        raise InputError(
            "This run has no electrons. Pose it with vq.molecule, vq.hubbard or vq.read_problem."
        )
    return Electrons(*system.filling, in_hartree=False)


def _reference(system: System, hamiltonian: PauliSum, filling: Filling) -> int:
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
    result, system = _result(state)
    electrons, hamiltonian = _electrons(system), _hermitian(result)
    filling = system.filling or Filling(electrons.species, electrons.counts)
    real_integrals(hamiltonian, filling)  # so that no shot is spent on what cannot be diagonalized
    size = MAX_STRINGS if max_strings is None else checks.count("max_strings", max_strings)
    given = SamplesInput(
        hamiltonian, filling, _reference(system, hamiltonian, filling), electrons.in_hartree, size
    )
    backend = with_tiles(
        described(backend), 1
    )  # the shots are few, and the best qubits give the best strings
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
    """Sample-based quantum diagonalization: the lowest level among the determinants in a state's shots.

    Noise only changes which determinants are taken, so the energy is an upper bound. It needs the extra
    `chemistry`.

    Args:
        state: A result or run folder of a problem with electrons. An earlier result of `sqd`, or its folder,
            is diagonalized again, with no new shots.
        shots: With a device's calibration.
        max_strings: The most occupation strings of each spin, by default 100. The subspace has all pairs.
        backend: Where the state is sampled, as in `evolve`. A device takes its one best tile.
        seed: Fixes the shots of a simulator, the recovery of configurations and the control.
        out: A new folder to keep the samples in, so that the job can be recovered.
        progress: Whether to say at once what is being done. A long wait is named in any case.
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
    is_chain = reach is not None and chain_places(program) is not None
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
    """The lowest excited levels and their gaps, from H among the states O|ψ⟩ around a ground state.

    A level that no operator O of the set reaches is missed. Electrons keep their number of each spin.

    Args:
        state: A result or run folder, whose last state is |ψ⟩.
        levels: How many above the ground level, with each state of a degenerate one counted.
        shots: Of all circuits together, on all tiles, with calibration and correction.
        operators: For spins "sites", the default, or "bonds" too. For electrons "singles", the default, or
            "doubles" too. Or a list of Hermitian operators.
        backend: Where circuits run, as in `evolve`. A device takes as many tiles as fit.
        gate_mitigation: Whether to correct for gate errors, by default on a device.
        seed: Fixes the shots of a simulator, and the twirls.
        out: A new folder to keep the reading in, so that its jobs can be recovered.
        progress: Whether to say at once what is being done. A long wait is named in any case.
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
    """The one-electron reduced density matrix, summed over spin, in the problem's own (active) orbitals.

    Args:
        state: A result or run folder of a problem with electrons.
        shots, backend, gate_mitigation, seed, out, progress: As in `measure`.
    """
    with working("Measuring the density matrix", at_once=progress):
        assembly = for_one_rdm(state, shots, backend=backend, gate_mitigation=gate_mitigation, seed=seed)
        found = launch_reading(assembly, out)
    assert isinstance(found, DensityMatrix)
    return found
