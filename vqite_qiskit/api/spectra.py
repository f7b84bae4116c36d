"""Defines `spectrum`, which measures the response to a kick and the dynamical structure factor."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from .. import checks
from ..diagnostics.response import flips_of, kick_of
from ..diagnostics.trotter_error import MOST_STEPS, ResponseOfPatch, enough_steps
from ..errors import InputError
from ..execution.choose import MOST_ON_AERS_VECTOR, BackendLike, Described, described, with_tiles
from ..execution.options import Device
from ..execution.sweep.truncated import chain_places
from ..measurement.cones import Cone
from ..models.positions import checked_positions, positions_of
from ..models.trotter import Rotations, as_circuit, as_program, step_of
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.problem import BoundState, system_of
from ..report.result import Result, comparison_of
from ..report.spectra import Spectrum
from ..solver.scales import stiffness
from ..storage.files import PathLike
from ..subspace.symmetries import symmetries_of
from ..tasks.reading import RESAMPLES, ReadingTask
from ..tasks.response import ResponseTask
from ..waiting import working
from .arguments import checked_mitigation, checked_seed
from .assembly import Assembly
from .earlier import hamiltonian_of
from .launching import launch_reading
from .reading import checked_reading, state_of

SHOTS = 1_000_000
# The time between two readings, times the stiffness of H. The frequencies then reach to 1.7 times the
# stiffness. That holds the Heisenberg continuum, and a pair of the Ising chain's fastest quasiparticles.
INTERVAL = 1.8
FEWEST_TIMES = 4
# The relative error that the steps may make in the response. On a chip, more steps would add more noise than
# they take off. `benchmarks/spectra.py` has the error against the steps.
TOLERANCE, TOLERANCE_ON_A_CHIP = 0.015, 0.06
# Each tile adds its own twirls to the upload. With two, the response of eight spins still fits in one job.
TILES = 2


def _source(state: Any) -> tuple[Result, PauliSum]:
    """Return the run that found the state and its H, or raise `InputError` if the state has no spectrum."""
    if not isinstance(result := state_of(state), Result):
        raise InputError("state must be a Result or a run folder, since a bare circuit has no Hamiltonian.")
    if not result.problem.hermitian:
        raise InputError("A spectrum needs a Hermitian H, and this run has hermitian=False.")
    if result.betas is not None:
        raise InputError("A spectrum is measured at zero temperature, and this run made a thermal state.")
    if result.problem.electrons is not None:
        raise InputError("A spectrum kicks a spin, and this run has electrons. Use vq.excited_states.")
    if not (hamiltonian := hamiltonian_of(result)).paulis:
        raise InputError("H is a constant, so nothing responds to a kick.")
    return result, hamiltonian


def _times_and_substeps(
    patch: ResponseOfPatch, hamiltonian: PauliSum, time: float, steps: Any, backend: Described
) -> tuple[int, int]:
    """Return the number of times at which the sites are read, and the Trotter steps from one to the next."""
    if steps is not None:
        if (count := checks.count("steps", steps)) > MOST_STEPS:
            raise InputError(f"steps = {count:,} is more than the limit of {MOST_STEPS:,}.")
        return count, 1
    times = max(ceil(round(time * stiffness(hamiltonian) / INTERVAL, 9)), FEWEST_TIMES)
    tolerance = TOLERANCE_ON_A_CHIP if isinstance(backend, Device) else TOLERANCE
    needed = enough_steps(lambda count: patch.error(time, count), times, tolerance)
    return ceil(needed / (needed // times)), needed // times


def _reached(kicked: Pauli, interval: Rotations, count: int, size: int) -> list[list[int]]:
    """Return the sites whose reading the kick can have changed, after each of `count` intervals."""
    cone, ops, found = Cone([kicked]), as_program(interval, size)[0].ops, list[list[int]]()
    while len(found) < count:
        for op in ops:
            cone.cross(op)
        felt = [site for site in range(size) if cone.feels(Pauli.on(kicked.letters, [site]))]
        # The kicked site is always read, so that every time has a circuit.
        found += [sorted({*felt, *kicked.qubits})] * (count - len(found) if len(felt) == size else 1)
    return found


def _kicks(result: Result, hamiltonian: PauliSum, letter: str) -> int:
    """Return 1 if the ansatz has a symmetry that makes the second kick needless, and otherwise 2."""
    program = system_of(result.problem).grown(result.history[-1].grown if result.history else ())
    return 1 if set(flips_of(hamiltonian, letter)) & set(symmetries_of(program).parities) else 2


def _length(circuit: QuantumCircuit) -> int:
    return len(system_of(BoundState(circuit)).program.ops)


def for_spectrum(
    state: Result | PathLike,
    operator: str,
    time: float,
    shots: float = SHOTS,
    *,
    steps: int | None = None,
    site: int | None = None,
    positions: Any = None,
    backend: BackendLike = "aer",
    gate_mitigation: bool | None = None,
    seed: int | None = None,
) -> Assembly[ReadingTask]:
    """Check the arguments of `spectrum`, and return the reading, ready to be started."""
    result, hamiltonian = _source(state)
    letter, time = checks.choice("operator", operator, "XYZ"), checks.positive("time", time)
    size, chosen = hamiltonian.num_qubits, with_tiles(described(backend), TILES)
    if (site := size // 2 if site is None else checks.count("site", site, 0)) >= size:
        raise InputError(f"site must be one of the sites 0 to {size - 1}, and not {site}.")
    points = positions_of(hamiltonian) if positions is None else checked_positions(positions, size)
    kicked, kicks = Pauli.on(letter, [site]), _kicks(result, hamiltonian, letter)
    patch = ResponseOfPatch(hamiltonian, kicked)
    count, substeps = _times_and_substeps(patch, hamiltonian, time, steps, chosen)

    # The halves of a layer that meet between two steps stay apart here, and the transpiler joins them.
    interval = list(step_of(hamiltonian, time / (count * substeps))) * substeps
    prepared, evolution, whole = result.circuit(), as_circuit(interval, size), QuantumCircuit(size)
    for sign in (1, -1)[:kicks]:
        for part in (prepared, as_circuit(kick_of(kicked, sign), size), *[evolution] * count):
            whole.compose(part, inplace=True)
    problem = BoundState(whole)
    system = system_of(problem)
    is_long = size > MOST_ON_AERS_VECTOR and chain_places(system.program) is not None
    # Aer would draw every shot of every time from a matrix product state of its own, which takes hours.
    chosen = "emulator" if is_long and chosen == "aer" and not gate_mitigation else chosen

    task = ResponseTask(
        reads="spectrum",
        shots=checks.count("shots", shots),
        seed=checked_seed(seed),
        observables={"H": hamiltonian},
        gate_mitigation=checked_mitigation(gate_mitigation, chosen, "last"),
        long=is_long,
        resamples=RESAMPLES,
        letter=letter,
        site=site,
        times=np.linspace(0, time, count + 1)[1:].tolist(),
        steps=count * substeps,
        kicks=kicks,
        prepared=_length(prepared),
        interval=_length(evolution),
        reached=_reached(kicked, interval, count, size),
        positions=None if points is None else points.tolist(),
        step_error=patch.error(time, count * substeps),
        is_ground_state=not comparison_of(result).run.equation.mode.is_real_time,
    )
    return checked_reading(problem, task, chosen, [result], must_correct=bool(gate_mitigation))


def spectrum(
    state: Result | PathLike,
    operator: str,
    time: float,
    shots: int | float = SHOTS,
    *,
    steps: int | None = None,
    site: int | None = None,
    positions: Sequence[float] | Sequence[Sequence[float]] | np.ndarray | None = None,
    backend: BackendLike = "aer",
    gate_mitigation: bool | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> Spectrum:
    """Kick one spin of a ground state, follow every spin in time, and find the structure factor S(q, ω).

    The kick exp(∓iπP_c/4) gives the response (i/2)⟨[P_c, P_j(t)]⟩ with no ancilla (Knap et al.,
    arXiv:1307.0006). The state evolves by Trotter steps under the run's own H.

    Args:
        state: A result or run folder, whose last state is kicked.
        operator: "X", "Y" or "Z", which is the Pauli operator P of the kick and of the reading.
        time: The end time, which sets the resolution in frequency to about 5 / time.
        shots: The total over all times and tiles, including the shots for calibration and correction.
        steps: The number of Trotter steps, with a reading after each. By default the steps and the times are
            chosen from H, for an error of 1.5% on a simulator and 6% on a chip.
        site: The kicked site c, by default N // 2.
        positions: The coordinates of each site, which the momenta need. A chain or a ring needs none.
        backend: Where circuits run, as in `evolve`. A device runs up to two tiles. A chain that is too long
            for the statevector of "aer" runs on "emulator".
        gate_mitigation: Whether to correct for gate errors. By default they are corrected on a device.
        seed: Fixes the shots of a simulator, and the random gates of twirling.
        out: A new folder to keep the measurement in, so that its jobs can be recovered.
        progress: Whether to print at once what is being done. A long wait prints that message in any case.

    Returns:
        A `Spectrum` with the response, the intensity, their standard errors, and the true response if that
        can be computed.

    Example:
        >>> import vqite_qiskit as vq
        >>> state = vq.ground_state(vq.tfim(4, field=2), backend="exact")
        >>> found = vq.spectrum(state, "Z", 2.0, backend="exact")
        >>> found.response.shape[1], found.relative_error < 0.02
        (4, True)
    """
    with working("Measuring the response", at_once=progress):
        options: dict[str, Any] = {"backend": backend, "gate_mitigation": gate_mitigation, "seed": seed}
        assembly = for_spectrum(
            state, operator, time, shots, steps=steps, site=site, positions=positions, **options
        )
        found = launch_reading(assembly, out)
    assert isinstance(found, Spectrum)
    return found
