"""Builds the `Problem` that a validated config describes."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from pathlib import Path
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..api.lattices import lattice
from ..api.posing import fitted, is_lattice, read_problem, within_cz
from ..errors import InputError, warn
from ..formats.circuits import LIBRARY, MOST_PARAMETERS, declared_order, library_circuit, read_circuit
from ..formats.hamiltonians import operator_from_terms
from ..formats.problems import non_hermitian_problem, read_source, with_electrons
from ..models import spins as models
from ..models.cuts import maxcut
from ..models.electrons import hubbard
from ..models.purification import purified
from ..problem.adaptive import Adaptive, reference_circuit
from ..problem.hamiltonian import pauli_sum
from ..problem.problem import Problem, as_in_vector, with_ansatz
from .schema import AnsatzKeys, Config, HamiltonianKeys

# This maps each model's name to the function that builds it and to the one config key that it requires.
MODELS: dict[str, tuple[Callable[..., Any], str]] = {
    "tfim": (models.tfim, "num_qubits"),
    "mixed_field_ising": (models.mixed_field_ising, "num_qubits"),
    "xxz": (models.xxz, "num_qubits"),
    "hubbard": (hubbard, "sites"),
    "maxcut": (lambda edges: maxcut(edges), "edges"),
}


def call_with(make: Callable[..., Any], section: str, what: str, keys: dict[str, Any], *first: Any) -> Any:
    """Call `make(*first, **keys)` with the keys of a config section, and name the section in any error.

    No key is ignored: a key that `make` does not take is an error. `what` describes `make` in that message.
    """
    if unused := [name for name in keys if name not in inspect.signature(make).parameters]:
        raise InputError(f"'{section}.{unused[0]}' does not apply to {what}.")
    try:
        return make(*first, **keys)
    except InputError as error:
        raise InputError(f"[{section}] {error}") from None


def _stated(keys: HamiltonianKeys, *, in_sector: bool) -> SparsePauliOp | Problem:
    """Return the operator that [hamiltonian] describes, or a `Problem` if it has electrons or a graph too."""
    if [keys.model, keys.file, keys.terms].count(None) != 2:
        raise InputError("[hamiltonian] needs exactly one of model, file and terms.")
    if keys.file is not None:
        # `wraps` gives the reader the signature of `read_problem`, which `call_with` checks the keys against.
        read = wraps(read_problem)(partial(read_source, in_sector=in_sector))
        return call_with(read, "hamiltonian", "a file", keys.given("file"), keys.file)
    if keys.terms is not None:
        given = keys.given("terms", "electrons", "spinless")
        operator = call_with(operator_from_terms, "hamiltonian", "terms", given, keys.terms)
        is_bare = keys.electrons is keys.spinless is None
        if keys.hermitian is False and not is_bare:
            return non_hermitian_problem(operator, keys.electrons, keys.spinless)
        return operator if is_bare else with_electrons(operator, keys.electrons, keys.spinless)
    model, needed = MODELS[checks.choice("hamiltonian.model", keys.model, MODELS)]
    if getattr(keys, needed) is None:
        raise InputError(
            f"'hamiltonian.{needed}' is needed for {'a' if needed == 'num_qubits' else 'this'} model."
        )
    return call_with(model, "hamiltonian", f"the model {keys.model}", keys.given("model"))


def hamiltonian_of(keys: HamiltonianKeys) -> SparsePauliOp:
    stated = _stated(keys, in_sector=False)
    return stated.hamiltonian if isinstance(stated, Problem) else stated


def _ansatz(keys: AnsatzKeys, hamiltonian: SparsePauliOp) -> Any:
    """Return the circuit or the `Adaptive` ansatz that the section [ansatz] names."""
    num_qubits = hamiltonian.num_qubits
    given = keys.given("kind", "initial_parameters", "fixed")
    kind = checks.choice(
        "ansatz.kind", keys.kind, ("sequential", "brickwork", "auto", "lattice", "adaptive", *LIBRARY)
    )
    if kind == "adaptive":
        if "file" in given and "reference" not in given:
            given["reference"] = read_circuit(given.pop("file"))
        return call_with(Adaptive, "ansatz", "an adaptive ansatz", given)
    if keys.file is not None and "kind" not in keys.model_fields_set:
        return call_with(lambda file: read_circuit(file), "ansatz", "a file", given)
    if kind == "brickwork":
        pairs = sorted({p.qubits for p in pauli_sum(hamiltonian, "H").paulis if len(p.qubits) == 2})
        return call_with(
            lambda layers=2: models.brickwork_ansatz(num_qubits, layers, edges=pairs or None),
            "ansatz",
            "the brickwork ansatz",
            given,
        )
    if kind == "sequential":
        if (size := (keys.layers or 1) * (5 * num_qubits - 3) - 3) > MOST_PARAMETERS:
            raise InputError(
                f"'ansatz.layers' would give {size:,} parameters, and the limit is {MOST_PARAMETERS:,}."
            )
        return call_with(models.sequential_ansatz, "ansatz", "the sequential ansatz", given, num_qubits)

    def from_library(options: dict[str, Any] | None = None, reference: str = "0" * num_qubits) -> Any:
        return reference_circuit(reference, num_qubits).compose(
            library_circuit(kind, num_qubits, options or {})
        )

    return call_with(from_library, "ansatz", kind, given)


def _start(keys: AnsatzKeys, ansatz: Any) -> Any:
    """Return the initial parameters that [ansatz] gives.

    For an ansatz from a file, a list follows the order in which the file declares its parameters. If Qiskit
    sorts the names differently, the list is turned into a mapping by name.
    """
    circuit, start = getattr(ansatz, "reference", ansatz), keys.initial_parameters
    if keys.file is None or not isinstance(start, list):
        return start
    held = {name for key in keys.fixed or {} for name in (key, as_in_vector(key))}
    declared = [name for name in declared_order(circuit) if name not in held]
    if len(start) != len(declared) or declared == [p.name for p in circuit.parameters if p.name not in held]:
        return start
    warn(
        f"initial_parameters go by the order in which {Path(keys.file).name} declares its inputs. "
        "Results list them by name, as Qiskit sorts them."
    )
    return dict(zip(declared, start, strict=True))


OF_A_LATTICE = {"magnetization", "parity", "shape"}  # These keys mean something only to `lattice`.


def _fitting(stated: SparsePauliOp | Problem, keys: AnsatzKeys) -> Problem:
    """Return the problem with an ansatz that is chosen for the user.

    The key `layers` sets the depth of a lattice ansatz. The keys of `Adaptive` ask for an ansatz that grows.
    """
    stated, given = (
        stated if isinstance(stated, Problem) else with_electrons(stated, None),
        keys.given("kind"),
    )
    if not isinstance(stated, Problem) and (
        keys.kind == "lattice"
        or (is_lattice(stated) and "layers" in given)
        or not OF_A_LATTICE.isdisjoint(given)
    ):
        return call_with(lattice, "ansatz", "the ansatz for a lattice", given, stated)
    if not given and keys.kind != "lattice":
        return stated if isinstance(stated, Problem) else fitted(stated)
    problem = stated if isinstance(stated, Problem) else Problem(stated, Adaptive())
    if keys.kind == "lattice":
        raise InputError("'ansatz.kind' is 'lattice', which is for spins, and not for electrons or a graph.")
    if not isinstance(problem.ansatz, Adaptive):
        raise InputError(f"'ansatz.{min(given)}' does not apply to an ansatz that is chosen for you.")
    changed = call_with(Adaptive, "ansatz", "an ansatz that is chosen for you", given)
    return with_ansatz(problem, replace(problem.ansatz, **{name: getattr(changed, name) for name in given}))


def _purification(config: Config) -> Problem:
    """Return the problem on 2N qubits whose imaginary-time evolution gives the config's thermal state."""
    if config.hamiltonian.electrons is not None:
        raise InputError(
            "'hamiltonian.electrons' does not apply to a thermal state, which has all numbers of them."
        )
    limits = config.ansatz.given(*["kind"] * (config.ansatz.kind in ("auto", "adaptive")))
    if unused := set(limits) - {"threshold", "max_parameters", "max_cz"}:
        raise InputError(
            f"'ansatz.{min(unused)}' does not apply to a thermal state, which grows its own ansatz."
        )
    return purified(hamiltonian_of(config.hamiltonian), **limits)


def problem_of(config: Config) -> Problem:
    if config.beta is not None:
        return _purification(config)
    stated, keys = _stated(config.hamiltonian, in_sector=True), config.ansatz
    if config.hamiltonian.hermitian is False and not isinstance(stated, Problem):
        stated = non_hermitian_problem(stated)
    if keys.for_device is None:
        return _with_ansatz_keys(stated, keys)
    others = AnsatzKeys(**keys.given("for_device"))
    is_open = others.given() in ({}, {"kind": "auto"})
    return within_cz(stated if is_open else _with_ansatz_keys(stated, others), None, keys.for_device)


def _with_ansatz_keys(stated: SparsePauliOp | Problem, keys: AnsatzKeys) -> Problem:
    """Return the problem with the ansatz that the keys name, or with a chosen one if they leave it open."""
    is_open = "kind" not in keys.model_fields_set and keys.file is None
    if keys.kind in ("auto", "lattice") or (isinstance(stated, Problem) and is_open):
        return _fitting(stated, keys)
    hamiltonian = stated.hamiltonian if isinstance(stated, Problem) else stated
    ansatz = _ansatz(keys, hamiltonian)
    if isinstance(stated, Problem):
        return with_ansatz(stated, ansatz, _start(keys, ansatz), fixed=keys.fixed)
    return Problem(hamiltonian, ansatz, _start(keys, ansatz), fixed=keys.fixed)
