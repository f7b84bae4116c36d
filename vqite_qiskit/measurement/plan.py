"""What one measurement asks for, and where each quantity and factor stands in its vector."""

import zlib
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.program import Program
from .builder import Builder
from .cones import in_layers
from .table import Table

MODES = ("imaginary", "real")
PLANS = ("paper", "grouped")


class Point(NamedTuple):
    """Where a measurement is taken: the gates' angles, ∂angles/∂θ, and H at that time."""

    angles: np.ndarray
    jacobian: sparse.csr_array
    hamiltonian: PauliSum


@dataclass(eq=False)
class Plan:
    """The quantities to measure. Circuits are planned only when a backend asks for `table`.

    The energy and the `observables` are always measured. With `equations`, so are the mean and force of each
    generator and the correlations between them. `candidates` are generators that are not yet in the
    ansatz; they count as angles of zero after the last gate, and are not correlated with one another.
    """

    program: Program
    terms: tuple[Pauli, ...]
    mode: str = "imaginary"
    grouped: bool = False
    equations: bool = True
    variance: bool = False
    observables: tuple[PauliSum, ...] = ()
    candidates: tuple[Pauli, ...] = ()
    coefficients: tuple[float, ...] = ()  # of the terms, if constant; a grouped plan may then read bonds
    layers: list[range] = field(init=False, default_factory=list)

    def __post_init__(self) -> None:
        if self.grouped:
            self.program, self.layers = in_layers(self.program)
        self.size = len(self.program.expressions) + len(self.candidates) if self.equations else 0
        # Quantities: means, forces, ⟨H⟩ and ⟨H²⟩ without H's constant, observables, correlations.
        self.means, self.forces = slice(0, self.size), slice(self.size, 2 * self.size)
        self.energy, self.square = 2 * self.size, 2 * self.size + 1
        self.observed = slice(self.square + 1, self.square + 1 + len(self.observables))
        self.correlations = slice(self.observed.stop, None)
        # Factors: 1, the coefficients h, h × ⟨term⟩, the means, then the weights of images.
        self.first_coefficient = 1
        self.first_term_energy = 1 + len(self.terms)
        self.first_mean = 1 + 2 * len(self.terms)
        self.first_image = self.first_mean + self.size

    @cached_property
    def _built(self) -> Builder:
        return Builder(self)

    @property
    def table(self) -> Table:
        return self._built.table

    @cached_property
    def pairs(self) -> np.ndarray:
        """The two generators of each correlation. Other pairs have no common past, so M is zero there."""
        return np.array(self._built.pairs, dtype=np.int64).reshape(-1, 2).T

    @cached_property
    def reports(self) -> np.ndarray:
        """Which circuits read the energy or an observable."""
        table = self.table
        reported = (table.quantity >= self.energy) & (table.quantity < self.observed.stop)
        return np.bincount(table.circuit[reported], minlength=len(table.settings)) > 0

    @cached_property
    def signature(self) -> int:
        """Tells whether weights learned on one plan are meant for this one."""
        return zlib.crc32(repr([(*s[:4], len(s.turns)) for s in self.table.settings]).encode())

    def factors(self, point: Point, term_means: np.ndarray | float, means: np.ndarray | float) -> np.ndarray:
        coefficients = point.hamiltonian.coefficients
        cos, sin = np.cos(point.angles).tolist(), np.sin(point.angles).tolist()
        images = [
            prod(cos[angle] for angle in cosines) * prod(sin[angle] for angle in sines)
            for cosines, sines in self._built.images
        ]
        return np.concatenate(
            [[1], coefficients, coefficients * term_means, np.ones(self.size) * means, images]
        )
