"""Lists the quantities that one measurement asks for, and gives each quantity and factor an index.

A *factor* is a number that weights measured values and may change from step to step, such as a coefficient of
H.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..problem.fermions.excitation import Excitation, Generator
from ..problem.fermions.particle_numbers import Filling
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.program import Program
from .bonds import Turn
from .cones import in_layers
from .modes import IMAGINARY_TIME, EquationTerm, Mode
from .wires import Wires, in_shallow_layers


class Point(NamedTuple):
    """Holds the point of a measurement: the gate angles φ, the Jacobian ∂φ/∂θ, and H at that time.

    The Jacobian has one row for each generator, so all the Pauli strings of an excitation share one row.
    """

    angles: np.ndarray
    jacobian: sparse.csr_array
    hamiltonian: PauliSum
    # This is True if the Jacobian is known to be the identity, which saves slow sparse products.
    is_direct: bool = False


@dataclass(eq=False)
class Quantities:
    """Lists the quantities to measure. The energy and the `observables` are always among them.

    Attributes:
        program: The ansatz, as a list of fixed gates and Pauli rotations.
        terms: The Pauli strings of H.
        grouped: Whether quantities that commute share circuits.
        equations: Whether to measure what M and V need: the expectation value ⟨P̃ₐ⟩ and the force Vₐ of each
            generator, and the correlations Re⟨P̃ₐP̃_b⟩ between generators.
        variance: Whether to measure ⟨H²⟩.
        centres: Whether to measure var H directly in place of ⟨H²⟩. That is always done where gates share
            circuits.
        candidates: Generators that are not yet in the ansatz. They count as rotations by zero after the last
            gate. Their correlations with one another are not measured.
        coefficients: The coefficients of the `terms`, if they are constant. A grouped plan may then measure
            whole bonds, which are the parts of H on two qubits, each in its own eigenbasis.
        energy_by_bonds: Whether the energy too may be measured by bonds, in a plan without `equations`.
        corrected: Whether a plan without `equations` is to be corrected for gate errors.
        long: Whether the ansatz is long and shallow. If the plan is `grouped` too, distant gates share
            circuits and M is sparse.
        only_candidates: Whether the ansatz's own part of M and V may be left out.
        curvatures: Whether to ask for ⟨∂ₐψ|H - E|∂_bψ⟩ too, which a simulator may be able to give.
        further_terms: The terms of the equation of motion other than H. Their forces are added to V.
        states: If the program holds several states one after another, the indices at which the gates of each
            state start and stop. `observables` then lists the observables once for each state.
        filling: The particle numbers that the state is known to have.
        resamples: The number of resamples from which the errors of the observables are estimated. If it is
            not zero, each observable is a single Pauli string.
        is_response: Whether each circuit reads one operator on many sites, after a kick and an evolution.
            Gate errors shrink those values alike, so their correction shares one rate of decay.
    """

    program: Program
    terms: tuple[Pauli, ...]
    mode: Mode = IMAGINARY_TIME
    grouped: bool = False
    equations: bool = True
    variance: bool = False
    centres: bool = False
    observables: tuple[PauliSum, ...] = ()
    candidates: tuple[Generator, ...] = ()
    coefficients: tuple[float, ...] = ()
    energy_by_bonds: bool = False
    corrected: bool = False
    long: bool = False
    only_candidates: bool = False
    curvatures: bool = False
    further_terms: tuple[EquationTerm, ...] = ()
    states: tuple[tuple[int, int], ...] = ()
    filling: Filling | None = None
    resamples: int = 0
    is_response: bool = False
    layers: list[range] = field(init=False, default_factory=list)

    def __post_init__(self) -> None:
        self._turned: dict[tuple[Turn, ...], Wires] = {}
        self.shared = self.long and self.grouped
        self.has_centred_variance = self.variance and (self.shared or self.centres)
        # A plan is centred if some outcomes have their means subtracted. A first pass over the shots must
        # then find those means.
        has_probes = self.mode.is_real_time or bool(self.further_terms)
        self.is_centred = (has_probes and self.equations) or self.has_centred_variance
        # The Pauli strings of the further terms follow those of H, and each coefficient carries its term's
        # sign.
        with_force = self.further_terms if self.equations else ()
        self.all_terms = self.terms + tuple(pauli for term in with_force for pauli in term.operator.paulis)
        self.further_coefficients = np.array(
            [term.sign * value for term in with_force for value in term.operator.coefficients]
        )
        self.has_excitations = self.program.has_excitations or any(
            isinstance(candidate, Excitation) for candidate in self.candidates
        )
        if self.long and not self.states:
            self.program, self.layers = in_shallow_layers(self.program)
        elif self.grouped and not self.has_excitations:
            self.program, self.layers = in_layers(self.program)
        self.size = len(self.program.directions) + len(self.candidates) if self.equations else 0

        # These are the indices into the vector of quantities. ⟨H⟩ and ⟨H²⟩ leave out H's constant.
        self.means = slice(0, self.size)
        self.forces = slice(self.size, 2 * self.size)
        self.energy = 2 * self.size
        self.square = self.energy + 1
        self.observed = slice(self.square + 1, self.square + 1 + len(self.observables))
        self.reported = np.r_[self.energy, self.observed]
        self.correlations = slice(self.observed.stop, None)

        # The vector of factors holds 1, the coefficients h, the products h × ⟨term⟩, the generators'
        # expectation values, and then the weights of the `Image` terms of generators that are carried to the
        # end of the circuit.
        self.first_coefficient = 1
        self.first_term_energy = self.first_coefficient + len(self.all_terms)
        self.first_mean = self.first_term_energy + len(self.all_terms)
        self.first_image = self.first_mean + self.size

    @cached_property
    def observed_terms(self) -> list[tuple[EquationTerm, int]]:
        """Return each further term whose operator is among the observables, with that observable's index."""
        found = []
        for term in self.further_terms:
            places = [n for n, own in enumerate(self.observables) if own.equals(term.operator)]
            found += [(term, place) for place in places[:1]]
        return found

    @cached_property
    def wires(self) -> Wires:
        return Wires(self.program)

    def wires_after(self, turns: tuple[Turn, ...]) -> Wires:
        """Return the `Wires` of the ansatz and then the `turns`, which rotate bonds to their eigenbases."""
        if turns and turns not in self._turned:
            ops = self.program.ops + tuple(turn.op for turn in turns)
            self._turned[turns] = Wires(replace(self.program, ops=ops))
        return self._turned[turns] if turns else self.wires
