"""A problem in the form that the rest of the package works with."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from .adaptive import Adaptive
from .encodings import Electrons, Encoding
from .fermions.excitation import Excitation, Generator
from .fermions.excitation_gates import cz_count
from .fermions.particle_numbers import Filling, conserves, keeps, species_of
from .fermions.sector_space import SectorSpace, is_tractable
from .hamiltonian import Hamiltonian
from .layering import Layering
from .program import Program
from .provenance import Provenance
from .routing.couplers import Edge
from .routing.router import Routing

KEPT_ROUTINGS = 4  # of the latest sizes of a growing ansatz


@dataclass(frozen=True)
class System:
    """H and the ansatz, checked and reduced.

    Attributes:
        program: The ansatz, or the reference state of one that grows.
        adaptive, pool: The limits and the generators of an ansatz that grows.
        provenance: Where H came from, and what its qubits stand for.
        layering, deepest: The depths of an ansatz that deepens, and its circuit at the last of them.
        couplers: Those that the ansatz is routed for as it grows, or that a fixed one has been routed for.
    """

    hamiltonian: Hamiltonian
    program: Program
    adaptive: Adaptive | None = None
    pool: tuple[Generator, ...] = ()
    provenance: Provenance = field(default_factory=Provenance)
    layering: Layering | None = None
    deepest: Program | None = None
    couplers: tuple[Edge, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        """A copy, as one that goes to another process, routes anew."""
        return {name: value for name, value in vars(self).items() if name != "_routings"}

    @property
    def num_qubits(self) -> int:
        return self.hamiltonian.num_qubits

    @property
    def encoding(self) -> Encoding | None:
        return self.provenance.encoding

    @property
    def caveats(self) -> tuple[str, ...]:
        """The warnings about how H was posed, which hold for every result."""
        return getattr(self.encoding, "caveats", ())

    @cached_property
    def has_excitations(self) -> bool:
        return self.program.has_excitations or any(isinstance(entry, Excitation) for entry in self.pool)

    @cached_property
    def filling(self) -> Filling | None:
        """The sector in which an ansatz of excitations keeps a determinant, under a constant H."""
        start, hamiltonian = self.program.determinant, self.hamiltonian.start
        has_particles = self.has_excitations or isinstance(self.encoding, Electrons)
        if start is None or not has_particles or not self.hamiltonian.is_constant_and_hermitian:
            return None
        finest = self.encoding.species if isinstance(self.encoding, Electrons) else species_of(hamiltonian)
        generators = [*self.pool, *(direction.generator for direction in self.program.directions)]
        for species in (finest, (sum(finest),)) if finest else ():
            is_conserved = all(conserves(hamiltonian, mask) for mask in species)
            if is_conserved and all(keeps(generator, species) for generator in generators):
                return Filling.of(start, species)
        return None

    @property
    def electrons(self) -> tuple[int, ...] | None:
        return None if self.filling is None else self.filling.counts

    @property
    def dimension(self) -> int:
        """Of the space that the ansatz moves in."""
        return 1 << self.num_qubits if self.filling is None else self.filling.dimension

    @cached_property
    def space(self) -> SectorSpace | None:
        """Of that sector, if it is small enough to list."""
        if self.filling is None or not is_tractable(self.filling, self.hamiltonian.start):
            return None
        return SectorSpace(self.filling, self.hamiltonian.start)

    def grown(self, places: Sequence[int] | np.ndarray) -> Program:
        """The ansatz with these generators of the pool, or so many more parameters of its layers."""
        if self.deepest is not None and len(places):
            return self.deepest.truncated(len(self.program.parameters) + len(places))
        return self.program.extended([self.pool[i] for i in places]) if len(places) else self.program

    @property
    def is_routed(self) -> bool:
        return bool(self.couplers and self.pool)

    @cached_property
    def _routings(self) -> dict[tuple[int, ...], Routing]:
        return {(): Routing.of(self.program, self.couplers)}

    def _routing(self, places: Sequence[int] | np.ndarray) -> Routing:
        known, wanted = self._routings, tuple(map(int, places))
        done = max(len(own) for own in known if wanted[: len(own)] == own)
        routing = known[wanted[:done]]
        for place in wanted[done:]:
            routing = routing.then(self.pool[place])
        known[wanted] = routing
        for old in list(known)[1:-KEPT_ROUTINGS]:
            del known[old]
        return routing

    def cz(self, places: Sequence[int] | np.ndarray, and_then: int | None = None) -> int:
        """What counts towards `max_cz` with these generators of the pool, and at most with one more."""
        if self.is_routed:
            routing = self._routing(places)
            return routing.cz if and_then is None else routing.cz_with(self.pool[and_then])
        return sum(cz_count(self.pool[place]) for place in [*places, and_then] if place is not None)

    def count_allowed(self, places: Sequence[int]) -> int:
        """How many of these generators, from the first on, keep within the limits of growth."""
        assert self.adaptive is not None
        most, cap = min(len(places), self.adaptive.max_parameters), self.adaptive.max_cz
        return next((n for n in range(most) if cap is not None and self.cz(places[: n + 1]) > cap), most)

    def state(self, places: Sequence[int] | np.ndarray, theta: np.ndarray) -> QuantumCircuit:
        """The bound circuit of the ansatz as it has `grown`."""
        program = self.grown(places)
        if not self.is_routed:
            return program.bound(theta)
        return self._routing(places).circuit((program.gather @ program.chain_rule(theta)[0]).tolist())
