"""What a reading is for, as its folder stores it. With that, its shots can be diagonalized again."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..problem.fermions.particle_numbers import Filling
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli


class SamplesTask(NamedTuple):
    hamiltonian: PauliSum
    filling: Filling
    reference: int
    in_hartree: bool
    max_strings: int


class LevelsTask(NamedTuple):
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


def task_to_json(task: SamplesTask | LevelsTask) -> dict[str, Any]:
    record = task._asdict() | {"hamiltonian": _to_json(task.hamiltonian)}
    return record | (
        {"operators": list(map(_to_json, task.operators))} if isinstance(task, LevelsTask) else {}
    )


def task_from_json(record: Any) -> SamplesTask | LevelsTask:
    try:
        values = record | {"hamiltonian": _from_json(record["hamiltonian"])}
        values["filling"] = record["filling"] and Filling(*map(tuple, record["filling"]))
        if "operators" not in record:
            return SamplesTask(**values)
        return LevelsTask(**values | {"operators": list(map(_from_json, record["operators"]))})
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"The task in run.json is damaged: {error!r}") from error
