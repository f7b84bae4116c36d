"""The family of lattice ansätze that stays in a sector which the user has chosen."""

from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import accumulate, islice

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..problem.hamiltonian import PauliSum
from ..problem.sectors import SpinSector
from .conserved import AXES, names_of, of_all_spins
from .couplings import Couplings
from .dimers import FIRST_PHASE
from .families import Family, Gate
from .mean_field import is_real
from .product_states import FIRST_ANGLES
from .symmetric_gates import gates_on
from .symmetric_starts import Start, dimers, polarized

# An exchange gate by this angle gives a dimer the phase that lets the other gates leave their saddle point.
DIMER_ANGLE = FIRST_PHASE / 2


class InSector(Family):
    """An ansatz that stays in the symmetry sector of its initial state, the `start`.

    Each bond gets all gates that conserve the symmetries of H of which that state is an eigenstate.
    With `in_layers` the gates form a brickwork, and otherwise staircases.
    """

    is_even = False

    def __init__(
        self, couplings: Couplings, hamiltonian: PauliSum, start: Start, *, real: bool, in_layers: bool
    ) -> None:
        super().__init__(couplings)
        self.axes, self.unit = AXES, "layer" if in_layers else "staircase"
        self._start, self._is_real = start, real
        self._symmetries = start.kept_of(of_all_spins(hamiltonian))
        # The layer on the dimers comes last, since it would only change the phase of the initial state.
        between = [bond for bond in couplings.bonds if bond not in start.pairs]
        rounds = [*couplings.in_rounds(between), *([list(start.pairs)] if start.pairs else [])]
        self._rounds = (rounds or [[]]) if in_layers else [couplings.bonds]

    @property
    def words(self) -> str:
        return f"of two-qubit gates on {self._start.words}"

    @cached_property
    def kept(self) -> list[str]:
        return names_of(self._symmetries, self.couplings.size)

    def depths(self) -> Iterator[int]:
        return accumulate(iter(lambda: 1, None), initial=len(self._rounds))

    def prepare(self, circuit: QuantumCircuit) -> None:
        self._start.prepare(circuit)

    def pattern(self) -> list[Hashable]:
        return [self._start.signs.get(site) for site in range(self.couplings.size)]

    def layer(self, number: int) -> list[Gate]:
        bonds = self._rounds[number % len(self._rounds)]
        supports = [*bonds, *((site,) for site in sorted({site for bond in bonds for site in bond}))]
        gates = [
            gate for own in supports for gate in gates_on(own, "", self._symmetries, is_real=self._is_real)
        ]
        if number >= len(self._rounds):
            return gates
        # At zero angles, the gates that make a real state complex have no gradient.
        starts = np.random.default_rng(number).normal(0, FIRST_ANGLES, len(gates)).tolist()
        return [
            gate._replace(start=start + DIMER_ANGLE * self._gives_phase(gate))
            for gate, start in zip(gates, starts, strict=True)
        ]

    def _gives_phase(self, gate: Gate) -> bool:
        return self.unit == "layer" and gate.qubits in self._start.pairs and "ZZ" in dict(gate.strings)


def families_in(
    sector: SpinSector, couplings: Couplings, hamiltonian: PauliSum, *, in_layers: bool
) -> list[Family]:
    """Return the families whose initial states lie in the sector, beginning with dimers."""
    wanted, axis, line = dict(sector), sector[0][0].axis, np.argsort(couplings.places).tolist()
    paired = (own for own in dimers(hamiltonian, axis, couplings.dimers, wanted) if own.has(wanted))
    starts = [
        *islice(paired, 1),
        *(own for own in polarized(hamiltonian, axis, line, wanted, None) if own.has(wanted)),
    ]
    return [
        InSector(couplings, hamiltonian, start, real=real, in_layers=in_layers)
        for start in starts
        for real in ((True, False) if is_real(hamiltonian) and axis != "Y" else (False,))
    ]
