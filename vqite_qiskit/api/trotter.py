"""Defines `trotter`, which gives the circuits of a quench."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain, pairwise
from math import ceil
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..diagnostics.trotter_error import MOST_STEPS, SPINS_FOR_AN_OPERATOR, Patch, enough_steps, operator_error
from ..errors import InputError, warn
from ..models.trotter import Rotations, as_circuit, merged, step_of
from ..problem.hamiltonian import Hamiltonian, PauliSum
from ..problem.pauli import Pauli
from ..problem.problem import BoundState, system_of
from ..report.result import Result
from ..solver.scales import frequency
from ..solver.time_scan import Scan
from ..waiting import working
from .arguments import checked_breakpoints
from .earlier import inherited_from
from .reading import StateLike, state_of

# By default, the mean of one spin may be off by this much in the worst state. In the quenches of
# `benchmarks/spectra.py`, the largest error of any spin is a third of that or less.
TOLERANCE = 0.03
COARSE = 0.5  # A step of the user's that allows this much error gets a warning.
MOST_CHECKED = 8  # The error of the steps is estimated at this many of the times.
ROUNDING = (
    1e-9  # An interval that is longer than a whole number of steps by this share needs no further step.
)


def _checked_times(times: Any, start: float) -> list[float]:
    if isinstance(times, str) or not isinstance(times, Iterable):
        raise InputError(f"times must be a list of times, such as [0.5, 1.0], and not {times!r}.")
    if not (found := [checks.real("Each of the times", time) for time in times]):
        raise InputError("The list of times is empty.")
    if min(found) < start:
        raise InputError(
            f"The state is that of t = {start:g}, and the time {min(found):g} comes before that."
        )
    return found


class _Steps:
    """Divides the evolution from `start` through the rising `times` into steps that resolve H(t)."""

    def __init__(
        self, hamiltonian: Hamiltonian, start: float, times: list[float], jumps: list[float]
    ) -> None:
        self._hamiltonian, self._bounds, self._duration = hamiltonian, [start, *times], times[-1] - start
        self._scan = Scan(hamiltonian, start, times[-1], jumps) if hamiltonian.time_dependent else None

    def edges(self, longest: float, *, follows_drive: bool = True) -> list[np.ndarray]:
        """Return the edges of the steps from each time to the next. The steps land on the jumps of H."""
        if self._duration / longest > MOST_STEPS:
            raise InputError(f"Steps of {longest:g} would be more than the limit of {MOST_STEPS:,}.")
        stops = [*self._scan.jumps, *(self._scan.stops(longest) * follows_drive)] if self._scan else []
        found = []
        for first, last in pairwise(self._bounds):
            knots = sorted({first, last, *(stop for stop in stops if first < stop < last)})
            parts = (
                np.linspace(a, b, ceil((b - a) / longest * (1 - ROUNDING)) + 1) for a, b in pairwise(knots)
            )
            found.append(np.concatenate([[first], *(part[1:] for part in parts)]))
        return found

    def rotations(self, edges: np.ndarray, patch: Patch | None = None) -> Rotations:
        """Return the steps between these edges, each with the H of its middle, on the lattice or a patch."""
        middles = (self._hamiltonian.at((before + after) / 2) for before, after in pairwise(edges))
        operators = map(patch.part_of, middles) if patch else middles
        return merged(chain.from_iterable(map(step_of, operators, np.diff(edges).tolist())))

    def envelope(self) -> PauliSum:
        """Return H with the largest size that each of its coefficients has in any step."""
        sizes: dict[Pauli, float] = {}
        for edges in self.edges(self._duration):
            for before, after in pairwise(edges):
                now = self._hamiltonian.at((before + after) / 2)
                for pauli, size in zip(now.paulis, abs(now.coefficients).tolist(), strict=True):
                    sizes[pauli] = max(size, sizes.get(pauli, 0.0))
        return PauliSum(self._hamiltonian.num_qubits, tuple(sizes), np.array(list(sizes.values())))

    def error(self, intervals: list[np.ndarray], patch: Patch) -> float:
        """Return the largest error that these steps can make in the mean of the patch's central spin."""
        groups = np.array_split(np.arange(len(intervals)), min(len(intervals), MOST_CHECKED))
        coarse = [np.unique(np.concatenate([intervals[number] for number in own])) for own in groups]
        fine = [np.union1d(edges, (edges[1:] + edges[:-1]) / 2) for edges in coarse]
        return operator_error(
            patch, *([self.rotations(own, patch) for own in kind] for kind in (coarse, fine))
        )

    def chosen(self, step: float | None) -> tuple[list[np.ndarray], float]:
        """Return the edges of steps of at most this length, or else of fine enough steps, and their error."""
        envelope = self.envelope()
        patch = Patch(envelope, _busiest_site(envelope), SPINS_FOR_AN_OPERATOR)
        if step is not None:
            intervals = self.edges(step, follows_drive=False)
        else:
            least = max(ceil(self._duration * frequency([envelope]) / 2), 1)
            count = enough_steps(
                lambda n: self.error(self.edges(self._duration / n), patch), least, TOLERANCE
            )
            intervals = self.edges(self._duration / count)
        return intervals, self.error(intervals, patch)


def _busiest_site(hamiltonian: PauliSum) -> int:
    """Return the site on which the terms that do not commute are largest. Of equals, take a central one."""
    terms: list[list[tuple[Pauli, float]]] = [[] for _ in range(hamiltonian.num_qubits)]
    for pauli, size in zip(
        hamiltonian.paulis, hamiltonian.coefficients / (hamiltonian.norm or 1), strict=True
    ):
        for qubit in pauli.qubits:
            terms[qubit].append((pauli, size))
    clashes = np.array([sum(a * b for p, a in own for q, b in own if not p.commutes(q)) for own in terms])
    busiest = np.flatnonzero(clashes >= clashes.max() * (1 - ROUNDING))
    return int(busiest[len(busiest) // 2])


def trotter(
    state: StateLike,
    hamiltonian: SparsePauliOp | Callable[[float], SparsePauliOp],
    times: Sequence[float] | np.ndarray,
    *,
    step: float | None = None,
    start: float = 0.0,
    breakpoints: Sequence[float] | None = None,
) -> list[QuantumCircuit]:
    """Return the circuits that prepare a state and evolve it to each of several times, for `measure`.

    The evolution is Qiskit's Suzuki-Trotter formula of second order (Suzuki, Phys. Lett. A 146, 319). The
    terms of H are ordered so that the circuits are shallow.

    Args:
        state: A result or run folder, whose last state is taken, or a circuit with no free parameters.
        hamiltonian: H, which may depend on time as in `Problem`.
        times: The times to evolve to, in any order.
        step: The longest Trotter step. By default it is short enough to keep the mean of one spin within 0.03
            in any state. A chip usually does better with longer steps.
        start: The time that the state belongs to, such as the t of `result.circuit(time=t)`. Both H and
            `times` are on this clock.
        breakpoints: Times at which H jumps. The steps land on them, and on any other jumps that are found.

    Returns:
        A circuit for each time. Its `metadata` has the "time", the number of "steps" and "step_error", which
        estimates the largest error of one spin's mean in any state and at any of the times.

    Example:
        >>> import vqite_qiskit as vq
        >>> from qiskit import QuantumCircuit
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> circuits = vq.trotter(QuantumCircuit(3), vq.tfim(3), [0.25, 0.5])
        >>> found = vq.measure(circuits, {"Z": SparsePauliOp("IZI")}, backend="exact")
        >>> print(*(round(own["Z"].value, 1) for own in found))
        0.9 0.7
    """
    source, operator, start = state_of(state), Hamiltonian(hamiltonian), checks.real("start", start)
    prepared = source.circuit() if isinstance(source, Result) else source
    if prepared.num_qubits != operator.num_qubits:
        raise InputError(f"H has {operator.num_qubits} qubits, and the state has {prepared.num_qubits}.")
    if start < 0:
        raise InputError(f"start must not be negative, and it is {start:g}.")
    asked, jumps = _checked_times(times, start), checked_breakpoints(breakpoints, operator)
    step = None if step is None else checks.positive("step", step)
    for text in inherited_from(source if isinstance(source, Result) else None):
        warn(text)
    prepared = system_of(BoundState(prepared)).program.circuit()  # This drops any final measurements.

    made = {start: prepared.copy()}
    made[start].metadata = {"time": start, "steps": 0, "step_error": 0.0}
    if later := sorted(set(asked) - {start}):
        steps = _Steps(operator, start, later, jumps)
        with working("Writing the Trotter steps"):
            (intervals, error), count, rotations = steps.chosen(step), 0, list[tuple[Pauli, float]]()
            for time, edges in zip(later, intervals, strict=True):
                rotations, count = list(merged([*rotations, *steps.rotations(edges)])), count + len(edges) - 1
                made[time] = prepared.compose(as_circuit(rotations, prepared.num_qubits))
                made[time].metadata = {"time": time, "steps": count, "step_error": error}
        if error > COARSE:
            warn(f"Steps of {step:g} can put a spin's mean off by {min(error, 2):.1g}. Take shorter ones.")
    return [made[time].copy() for time in asked]
