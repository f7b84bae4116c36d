"""The task of kicking one site of a known state, and reading every site after each of several times."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..execution.base import Backend
from ..measurement.plan import Plan
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.system import System
from .reading import ReadingTask

# The window over time is a Gaussian that is cut off at this many standard deviations. A peak then has side
# lobes of about 2% of its height. A later cut would make them smaller, and the peak wider.
WINDOW_CUT = 2.0


def window(times: np.ndarray) -> np.ndarray:
    """Return the weight of each of these evenly spaced times in the transform to frequencies."""
    return np.asarray(np.exp(-((WINDOW_CUT * times / times[-1]) ** 2) / 2))


def name_of(letter: str, time: float) -> str:
    return f"{letter} at t = {time:.6g}"


@dataclass(frozen=True, kw_only=True)
class ResponseTask(ReadingTask):
    """Measures the response (i/2)⟨[P_c, P_j(t)]⟩ at every site j, for `spectrum`.

    For each kick, the problem holds the state's circuit, the kick and all Trotter steps in a row. The circuit
    of one time is the beginning of that row. The only observable is H, which is not measured.

    Attributes:
        letter, site: The Pauli operator P, and the kicked site c.
        times: The evenly spaced times at which the sites are read, without 0.
        steps: The number of Trotter steps up to the last time.
        kicks: 2, or 1 if a symmetry makes the second kick the mirror image of the first.
        prepared, interval: The number of gates that prepare the state, and that lead from a time to the next.
        reached: For each time, the sites that the kick can have reached. The others are not read.
        positions: The coordinates of each site, or None if they are not known.
        step_error: The relative error of the steps in a patch of the lattice.
        is_ground_state: Whether the state came from a run that aimed at the ground state.
        references: Responses without noise by name, as far as they could be computed. "ground" is that of the
            true ground state under the true dynamics, and "stepped" is that of the same state under the
            Trotter steps. "circuits" is that of the circuits themselves.
    """

    letter: str
    site: int
    times: Sequence[float]
    steps: int
    kicks: int
    prepared: int
    interval: int
    reached: Sequence[Sequence[int]]
    positions: Sequence[Sequence[float]] | None
    step_error: float
    is_ground_state: bool
    references: dict[str, list[list[float]]] = field(default_factory=dict)

    @property
    def hamiltonian(self) -> PauliSum:
        return self.observables["H"]

    @property
    def kicked(self) -> Pauli:
        return Pauli.on(self.letter, [self.site])

    @property
    def spans(self) -> tuple[tuple[int, int], ...]:
        stops = [self.prepared + 1 + self.interval * (number + 1) for number in range(len(self.times))]
        starts = (kick * stops[-1] for kick in range(self.kicks))
        return tuple((start, start + stop) for start in starts for stop in stops)

    def named_quantities(self) -> list[tuple[str, PauliSum]]:
        """Return P on each site, for each kick and time. A site out of reach gets the operator zero."""
        size = self.hamiltonian.num_qubits
        zero = PauliSum(size, (), np.zeros(0))
        on_site = [PauliSum(size, (Pauli.on(self.letter, [site]),), np.ones(1)) for site in range(size)]
        return self.kicks * [
            (name_of(self.letter, time), on_site[site] if site in reached else zero)
            for time, reached in zip(self.times, map(set, self.reached), strict=True)
            for site in range(size)
        ]

    def plan(self, system: System, backend: Backend, *, corrected: bool = False) -> Plan:
        return replace(super().plan(system, backend, corrected=corrected), is_response=True)

    def weights(self, plan: Plan) -> np.ndarray:
        """Return the shares of the shots that make the variance of S(q, ω) least, averaged over q and ω.

        A time with n shots adds the square of its window times the number of its sites, divided by n.
        """
        return np.asarray(np.tile(window(np.array(self.times)), self.kicks) * plan.spreads)
