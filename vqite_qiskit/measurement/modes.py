"""Imaginary and real time, which differ in their force alone."""

from dataclasses import dataclass
from typing import Any, TypeVar

Method = TypeVar("Method")


@dataclass(frozen=True)
class Mode:
    """The state follows d|ψ⟩/dt = -i `phase` (H - E)|ψ⟩. Plots and progress bars call that time `symbol`."""

    name: str
    phase: complex
    symbol: str
    label: str

    def force(self, overlap: Any) -> Any:
        """Vₐ, from ⟨P̃ₐ(H - E)⟩. It is linear, so it also weighs each Pauli string of that product."""
        return (self.phase * overlap).real / 2

    @property
    def is_unitary(self) -> bool:
        """Whether the energy is conserved. If not, it falls towards the ground state's."""
        return not self.phase.imag

    @property
    def other(self) -> "Mode":
        return IMAGINARY_TIME if self.is_unitary else REAL_TIME

    def measured_by(self, *, hadamard_test: Method, parameter_shift: Method) -> Method:
        """An anticommutator of Pₐ with H takes a Hadamard test, and a commutator two shifted energies."""
        return hadamard_test if self.is_unitary else parameter_shift


IMAGINARY_TIME = Mode("imaginary", -1j, "τ", "Imaginary time")
REAL_TIME = Mode("real", 1, "t", "Time")
MODES = {mode.name: mode for mode in (IMAGINARY_TIME, REAL_TIME)}
