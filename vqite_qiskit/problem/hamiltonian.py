"""Represents Hamiltonians as sums of Pauli strings, which are constant or depend on time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.quantum_info import Pauli as QiskitPauli
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from ..errors import InputError
from .pauli import IDENTITY, Pauli
from .scale import capped_sizes

ROUNDING = 1e-8  # An imaginary part below this fraction of the largest coefficient is a rounding error.
# Error messages use these names for an operator that may be H itself, and not an observable.
OF_H = ("The Hamiltonian", "the operator")
# A state is reported as no eigenstate if its energy variance exceeds this fraction of `PauliSum.scale`².
EIGENSTATE_VARIANCE = 0.01


@dataclass(frozen=True)
class PauliSum:
    """The operator constant + Σ coefficients[t] paulis[t], with distinct non-identity Pauli strings."""

    num_qubits: int
    paulis: tuple[Pauli, ...]
    coefficients: np.ndarray
    constant: float = 0.0

    @property
    def norm(self) -> float:
        """The Euclidean norm of the coefficients, which is the standard deviation of the spectrum."""
        return float(np.linalg.norm(self.coefficients))

    @cached_property
    def sizes(self) -> np.ndarray:
        """The absolute coefficient of each term, with any outlier cut down to the size of the other terms."""
        return capped_sizes(self.paulis, self.coefficients)

    @property
    def scale(self) -> float:
        """The energy scale that thresholds refer to. It equals `norm` unless a few terms dwarf the rest."""
        return float(np.linalg.norm(self.sizes))

    @cached_property
    def coupling(self) -> float:
        """The norm of the terms that flip qubits. For a molecule, this is the scale of the correlations.

        A diagonal H has no such terms, and gives its `scale` instead.
        """
        return (
            float(np.linalg.norm(self.coefficients[[bool(pauli.x) for pauli in self.paulis]])) or self.scale
        )

    @property
    def only_hops(self) -> bool:
        """Whether no term flips more than two qubits, as on a lattice and unlike in a molecule."""
        return all(pauli.x.bit_count() <= 2 for pauli in self.paulis)

    @cached_property
    def by_flips(self) -> dict[int, list[tuple[int, complex]]]:
        """The terms written as Σ weight X^x Z^z, in a mapping from each bit mask x to (z, weight) pairs."""
        found: dict[int, list[tuple[int, complex]]] = {}
        for (x, z), value in zip(self.paulis, self.coefficients.tolist(), strict=True):
            found.setdefault(x, []).append((z, value * (1, 1j, -1, -1j)[(x & z).bit_count() % 4]))
        return found

    def equals(self, other: "PauliSum") -> bool:
        """Tell whether both operators have exactly the same terms, in any order."""
        return dict(self.terms()) == dict(other.terms())

    def one_by_one(self) -> list["PauliSum"]:
        """Return each term as an operator of its own, and leave out the constant."""
        return [
            PauliSum(self.num_qubits, (p,), self.coefficients[t : t + 1]) for t, p in enumerate(self.paulis)
        ]

    def terms(self) -> list[tuple[str, float]]:
        """Return the label and the coefficient of each term, beginning with the constant."""
        pairs = [(IDENTITY, self.constant), *zip(self.paulis, self.coefficients.tolist(), strict=True)]
        return [(pauli.label(self.num_qubits), value) for pauli, value in pairs]


def free_name(wanted: str, operator: PauliSum, taken: Mapping[str, PauliSum]) -> str:
    """Return a name for one of the package's own operators that clashes with no different user observable."""
    while wanted in taken and not taken[wanted].equals(operator):
        wanted += " (of the problem)"
    return wanted


def as_operator(value: Any, name: str) -> SparsePauliOp:
    if isinstance(value, SparseObservable):
        return SparsePauliOp.from_sparse_observable(value)
    if isinstance(value, QiskitPauli):
        return SparsePauliOp(value)
    if not isinstance(value, SparsePauliOp):
        raise InputError(f"{name} must be a SparsePauliOp, not {type(value).__name__}.")
    return value


def real_coefficients(labels: list[str], values: np.ndarray, name: str) -> np.ndarray:
    """Return the real parts of the coefficients of these distinct labels.

    Raise `InputError` if a coefficient is not finite, is too large, or has an imaginary part beyond rounding.
    """
    if not np.isfinite(values).all():
        label = labels[int(np.argmin(np.isfinite(values)))]
        raise InputError(f"{name} has a NaN or infinite coefficient on {label}.")
    # A variance holds the square of a coefficient, and the error of a variance holds its fourth power. Both
    # must stay within the range of floats.
    if np.abs(values).max() > 1e60:
        raise InputError(f"{name} has a coefficient above 1e60. Scale it down.")
    varying = np.abs(values[[bool(label.strip("I")) for label in labels]])
    imaginary = np.abs(values.imag) > ROUNDING * np.maximum(varying.max(initial=0), np.abs(values))
    if imaginary.any():
        worst = int(np.argmax(np.abs(values.imag)))
        raise InputError(
            f"{name} is not Hermitian: {imaginary.sum()} of its coefficients have an imaginary part, "
            f"such as {values[worst]:.6g} on {labels[worst]}. "
            + ("To evolve under it as it is, pass hermitian=False." if name in OF_H else "It must be.")
        )
    return values.real


def pauli_sum(operator: Any, name: str, *, keep_order: bool = False) -> PauliSum:
    """Check an operator, merge its repeated labels, and return it as a `PauliSum`.

    Terms are sorted by size, so that the large terms share measurement bases. With `keep_order`, the terms
    keep their order and zero terms stay, so that a time-dependent operator keeps the same circuits as it
    changes.
    """
    operator = as_operator(operator, name)
    merged: dict[str, complex] = {}
    for label, value in zip(operator.paulis.to_labels(), operator.coeffs, strict=True):
        if isinstance(value, ParameterExpression) and value.parameters:
            raise InputError(f"{name} has the unbound coefficient {value} on {label}.")
        merged[label] = merged.get(label, 0) + complex(value)
    values = real_coefficients(list(merged), np.array(list(merged.values())), name)
    terms = dict(zip(map(Pauli.from_label, merged), values.tolist(), strict=True))
    constant = terms.pop(IDENTITY, 0.0)
    paulis = list(terms)
    if not keep_order:
        largest = max(map(abs, terms.values()), default=0)
        paulis = sorted((p for p in paulis if terms[p]), key=lambda p: -round(abs(terms[p]) / largest, 9))
    return PauliSum(operator.num_qubits, tuple(paulis), np.array([terms[p] for p in paulis]), constant)


def in_two_parts(operator: Any) -> tuple[PauliSum, PauliSum]:
    """Return the Hermitian operators A and B of any operator A + iB."""
    name = "With hermitian=False, the Hamiltonian"
    if getattr(operator := as_operator(operator, name), "parameters", ()):
        raise InputError(f"{name} cannot depend on time.")
    values = operator.coeffs.astype(complex)
    real, imaginary = (
        pauli_sum(SparsePauliOp(operator.paulis, part), name) for part in (values.real, values.imag)
    )
    return real, imaginary


class Hamiltonian:
    """H(t), given as an operator, as an operator with one `Parameter` for the time, or as a function.

    Attributes:
        start: H at t = 0. If H = A + iB is not Hermitian, this is the Hermitian part A.
        imaginary_part: The operator B of H = A + iB, or None if H is Hermitian.
    """

    def __init__(
        self, source: SparsePauliOp | Callable[[float], SparsePauliOp], *, hermitian: bool = True
    ) -> None:
        self.is_function = callable(source) and not isinstance(source, SparsePauliOp | QiskitPauli)
        self.source: Any = source if self.is_function else as_operator(source, "The Hamiltonian")
        free = sorted(() if self.is_function else getattr(self.source, "parameters", ()), key=str)
        if len(free) > 1:
            names = ", ".join(map(str, free))
            raise InputError(f"The Hamiltonian has the parameters {names}. Bind all but the time.")
        self.time_dependent = self.is_function or bool(free)
        self.imaginary_part: PauliSum | None = None
        if not hermitian:
            self.start, self.imaginary_part = in_two_parts(source)
        else:
            self.start = self._evaluate(0.0) if self.time_dependent else pauli_sum(source, "The Hamiltonian")
        self.num_qubits = self.start.num_qubits

    @property
    def is_constant_and_hermitian(self) -> bool:
        return not self.time_dependent and self.imaginary_part is None

    def _evaluate(self, time: float) -> PauliSum:
        operator = self.source(time) if self.is_function else self.source.assign_parameters([time])
        return pauli_sum(operator, f"The Hamiltonian at t = {time:g}", keep_order=True)

    def at(self, time: float) -> PauliSum:
        if not self.time_dependent:
            return self.start
        now = self._evaluate(float(time))
        if now.num_qubits != self.num_qubits:
            raise InputError(
                f"The Hamiltonian has {now.num_qubits} qubits at t = {time:g} and {self.num_qubits} at t = 0."
            )
        return now
