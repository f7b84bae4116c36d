"""Holds what a diagonalization in a subspace needs beside the shots, and converts it to and from JSON.

The task that takes the measurement stores these inputs as its `details`.
"""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..problem.fermions.particle_numbers import Filling
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli


class SamplesInput(NamedTuple):
    """Holds the inputs of a diagonalization in the span of sampled determinants."""

    hamiltonian: PauliSum
    filling: Filling
    reference: int
    in_hartree: bool
    max_strings: int


class LevelsInput(NamedTuple):
    """Holds the inputs of a subspace expansion, which finds levels by applying `operators` to a state."""

    hamiltonian: PauliSum
    filling: Filling | None
    in_hartree: bool
    operators: list[PauliSum]
    reach: int | None
    levels: int


def _to_json(operator: PauliSum) -> dict[str, float]:
    return dict(operator.terms())


def _from_json(record: dict[str, float]) -> PauliSum:
    (identity, constant), *terms = record.items()
    paulis = tuple(Pauli.from_label(label) for label, _ in terms)
    return PauliSum(len(identity), paulis, np.array([value for _, value in terms], float), float(constant))


def input_to_json(given: SamplesInput | LevelsInput) -> dict[str, Any]:
    record = given._asdict() | {"hamiltonian": _to_json(given.hamiltonian)}
    return record | (
        {"operators": list(map(_to_json, given.operators))} if isinstance(given, LevelsInput) else {}
    )


def input_from_json(record: Any) -> SamplesInput | LevelsInput:
    try:
        values = record | {"hamiltonian": _from_json(record["hamiltonian"])}
        values["filling"] = record["filling"] and Filling(*map(tuple, record["filling"]))
        if "operators" not in record:
            return SamplesInput(**values)
        return LevelsInput(**values | {"operators": list(map(_from_json, record["operators"]))})
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"The details in run.json are damaged: {error!r}") from error
