"""Defines `System`, the internal form of a problem that the rest of the package works with."""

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
from .sectors import SpinSector

KEPT_ROUTINGS = 4  # A growing ansatz keeps the routed circuits of this many recent sizes in its cache.


@dataclass(frozen=True)
class System:
    """The Hamiltonian and the ansatz, checked and converted to their internal forms.

    Attributes:
        program: The ansatz as a sequence of fixed gates and rotations. For an adaptive ansatz, this is the
            reference state that it grows from.
        adaptive, pool: The settings of an adaptive ansatz, and the generators that it may append.
        provenance: Where H came from, and what its qubits stand for.
        layering, deepest: The possible depths of a layered ansatz, and its circuit at the greatest depth.
        couplers: The pairs of qubits that an adaptive ansatz is routed on as it grows, or that a fixed ansatz
            has been routed on.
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
        """Leave the cache of routed circuits out of a copy or a pickle, which routes again when needed."""
        return {name: value for name, value in vars(self).items() if name != "_routings"}

    @property
    def num_qubits(self) -> int:
        return self.hamiltonian.num_qubits

    @property
    def encoding(self) -> Encoding | None:
        return self.provenance.encoding

    @property
    def asked_sector(self) -> SpinSector:
        """The symmetry sector that the ansatz was chosen for, which is empty if none was asked for."""
        return () if self.layering is None else self.layering.sector

    @property
    def caveats(self) -> tuple[str, ...]:
        """The warnings about how H was posed, which hold for every result."""
        return getattr(self.encoding, "caveats", ())

    @cached_property
    def has_excitations(self) -> bool:
        return self.program.has_excitations or any(isinstance(entry, Excitation) for entry in self.pool)

    @cached_property
    def filling(self) -> Filling | None:
        """The particle numbers that H and the ansatz both conserve, or None if there are none.

        They are found only for an ansatz of electrons or excitations that starts from a determinant, under a
        constant Hermitian H.
        """
        start, hamiltonian = self.program.determinant, self.hamiltonian.start
        has_particles = self.has_excitations or isinstance(self.encoding, Electrons)
        if (
            start is None
            or self.asked_sector
            or not has_particles
            or not self.hamiltonian.is_constant_and_hermitian
        ):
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
        if self.filling is None and self.asked_sector and isinstance(self.encoding, Electrons):
            return self.encoding.counts
        return None if self.filling is None else self.filling.counts

    @property
    def dimension(self) -> int:
        """The dimension of the space that the ansatz moves in: its particle-number sector, or all states."""
        return 1 << self.num_qubits if self.filling is None else self.filling.dimension

    @cached_property
    def space(self) -> SectorSpace | None:
        """The basis of the particle-number sector, or None if there is no sector or it is too large."""
        if self.filling is None or not is_tractable(self.filling, self.hamiltonian.start):
            return None
        return SectorSpace(self.filling, self.hamiltonian.start)

    def grown(self, places: Sequence[int] | np.ndarray) -> Program:
        """Return the ansatz with the generators at these indices of the pool appended.

        A layered ansatz has no pool, and gets `len(places)` more parameters of its deeper layers instead.
        """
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
        """Return the routed ansatz with these pool generators, building on the longest cached prefix."""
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
        """Return the CZ count that `max_cz` limits, with the generators at these indices of the pool.

        With `and_then`, return an upper bound on the count after that generator has been appended too.
        """
        if self.is_routed:
            routing = self._routing(places)
            return routing.cz if and_then is None else routing.cz_with(self.pool[and_then])
        return sum(cz_count(self.pool[place]) for place in [*places, and_then] if place is not None)

    def count_allowed(self, places: Sequence[int]) -> int:
        """Return how many of these generators, taken in order, fit within `max_parameters` and `max_cz`."""
        assert self.adaptive is not None
        most, cap = min(len(places), self.adaptive.max_parameters), self.adaptive.max_cz
        return next((n for n in range(most) if cap is not None and self.cz(places[: n + 1]) > cap), most)

    def state(self, places: Sequence[int] | np.ndarray, theta: np.ndarray) -> QuantumCircuit:
        """Return the ansatz with these generators, bound to `theta`, and routed if it grows for a device."""
        program = self.grown(places)
        if not self.is_routed:
            return program.bound(theta)
        return self._routing(places).circuit((program.gather @ program.chain_rule(theta)[0]).tolist())
