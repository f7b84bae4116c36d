"""Imaginary and real time, and the terms of which an equation of motion is a sum."""

from dataclasses import dataclass
from typing import Any, TypeVar

from ..problem.hamiltonian import Hamiltonian, PauliSum

Method = TypeVar("Method")


@dataclass(frozen=True, eq=False)
class EquationTerm:
    """One term of an equation of motion, which adds -i `phase` (O - ⟨O⟩)|ψ⟩ to d|ψ⟩/dt.

    Attributes:
        name: The name under which a result reports ⟨O⟩, since the norm and the global phase depend on it.
        operator: The Hermitian operator O, which does not depend on time.
        phase: 1 for a term that acts as real time does, -1j for one that acts as imaginary time does, or
            the negative of either.
    """

    name: str
    operator: PauliSum
    phase: complex

    def __post_init__(self) -> None:
        if self.phase not in (1, -1, 1j, -1j):
            raise ValueError(f"The phase of the term '{self.name}' must be ±1 or ±1j, not {self.phase}.")

    @property
    def mode(self) -> "Mode":
        """The mode whose circuits measure the force of this term."""
        return IMAGINARY_TIME if self.phase.imag else REAL_TIME

    @property
    def sign(self) -> float:
        """The factor, 1 or -1, by which the force of this term differs from the force in its `mode`."""
        return (self.phase / self.mode.phase).real


@dataclass(frozen=True)
class Mode:
    """A way to evolve under H, in which the state follows d|ψ⟩/dt = -i `phase` (H - E)|ψ⟩.

    Attributes:
        name: The value of the argument `mode` that chooses it.
        phase: 1 for real time, and -1j for imaginary time.
        symbol, label: What progress bars and plots call the time.
    """

    name: str
    phase: complex
    symbol: str
    label: str

    def further_terms(self, hamiltonian: Hamiltonian) -> tuple[EquationTerm, ...]:
        """Return the terms of the equation of motion beside the term for the Hermitian part of H."""
        if hamiltonian.imaginary_part is None:
            return ()
        return (EquationTerm("Im H", hamiltonian.imaginary_part, 1j * self.phase),)

    def force(self, overlap: Any) -> Any:
        """Return the force Vₐ, given ⟨P̃ₐ(H - E)⟩ or the share of one Pauli string in that product."""
        return (self.phase * overlap).real / 2

    @property
    def is_real_time(self) -> bool:
        return not self.phase.imag

    def measured_by(self, *, hadamard_test: Method, parameter_shift: Method) -> Method:
        """Return the one of the two methods that measures the force in this mode.

        The force in real time is an anticommutator of Pₐ with H, which takes a Hadamard test. The force in
        imaginary time is a commutator, which two energies at shifted angles give.
        """
        return hadamard_test if self.is_real_time else parameter_shift


IMAGINARY_TIME = Mode("imaginary", -1j, "τ", "Imaginary time")
REAL_TIME = Mode("real", 1, "t", "Time")
MODES = {mode.name: mode for mode in (IMAGINARY_TIME, REAL_TIME)}
