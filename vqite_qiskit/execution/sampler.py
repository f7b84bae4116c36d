"""A backend that runs the actual circuits, shot by shot, through any Sampler primitive."""

import copy
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit import transpile
from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler

from ..errors import RunError
from ..measurement.circuits import Templates, build, columns, with_measurements_deferred
from ..measurement.moments import Moments
from ..measurement.plan import Plan
from ..measurement.tally import Counts, Histogram
from ..mitigation.experiment import Outcomes
from ..parts import NoState
from ..waiting import tracked
from .aer import check_statevector_fits, write_portable_gates
from .base import PerPlan, Request
from .batching import (
    BLOCKS_PER_CIRCUIT,
    FEW_BLOCKS,
    Pub,
    as_pubs,
    block_size,
    count_outcomes,
    rows_of,
    sampler_input,
    share_blocks,
)
from .circuit_backend import CircuitBackend
from .device.gates import cz_form
from .options import Aer

# The package's own simulator takes about this many shots in one call, so that it can report its progress.
# That is a few seconds of work for a long chain, and enough to hide the cost of the call for a short one.
SHOTS_A_CALL = 20_000


def aer_sampler(options: Aer) -> AerSampler:
    chosen: dict[str, Any] = {"method": options.method}
    if options.max_bond_dimension is not None:
        chosen["matrix_product_state_max_bond_dimension"] = options.max_bond_dimension
    return AerSampler(options={"backend_options": chosen})


def backend_of(sampler: BaseSamplerV2) -> BackendV2 | None:
    """Return the Qiskit backend that the sampler runs on, or None if the sampler exposes none."""
    backend = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    return backend() if callable(backend) else backend


def _seeded_calls(
    sampler: Any, pubs: list[Pub], rng: np.random.Generator
) -> Iterator[tuple[BaseSamplerV2, list[Pub]]]:
    """Yield pairs of a freshly seeded copy of the sampler and the PUBs that this copy is to run.

    A seeded simulator restarts from its seed on every call, so without fresh seeds all steps would share
    their shot noise. Private attributes are set because these samplers offer no public way to reseed a copy,
    and constructing a new sampler would lose a user's subclass. A sampler of an unknown kind is yielded
    unchanged.
    """
    if isinstance(sampler, StatevectorSampler):
        fresh = copy.copy(sampler)
        # With an integer seed, this sampler would restart for every row of parameter values.
        fresh._seed = rng  # noqa: SLF001
        yield fresh, pubs
        return
    runtime = hasattr(getattr(getattr(sampler, "options", None), "simulator", None), "seed_simulator")
    # Runtime's local mode restarts from its seed for every PUB, so each PUB gets a call of its own.
    for part in [[pub] for pub in pubs] if runtime else [pubs]:
        fresh, seed = copy.copy(sampler), int(rng.integers(2**31 - 1))
        if isinstance(sampler, AerSampler):
            fresh._seed, fresh._options = seed, copy.deepcopy(sampler.options)  # noqa: SLF001
            fresh.options.run_options.pop("seed_simulator", None)
        elif isinstance(sampler, BackendSamplerV2):
            fresh._options = copy.deepcopy(sampler.options)  # noqa: SLF001
            fresh.options.seed_simulator = seed
        elif runtime:
            fresh.options = copy.deepcopy(sampler.options)
            fresh.options.simulator.seed_simulator = seed
        else:
            fresh = sampler
        yield fresh, part


def _in_portions(pubs: list[Pub], rows_a_call: int) -> Iterator[list[Pub]]:
    """Yield the PUBs in order, regrouped into lists that hold `rows_a_call` rows. The last may hold fewer."""
    portion, room = [], rows_a_call
    for circuit, rows in pubs:
        while len(rows):
            taken, rows = rows[:room], rows[room:]
            portion.append((circuit, taken))
            room -= len(taken)
            if not room:
                yield portion
                portion, room = [], rows_a_call
    if portion:
        yield portion


def _run(sampler: BaseSamplerV2, pubs: list[Pub], shots: int) -> Any:
    try:
        return sampler.run(sampler_input(pubs), shots=shots).result()
    except QiskitError as error:
        raise RunError(f"The sampler failed: {error}") from error


def _shared_layout(circuits: list[QuantumCircuit], backend: BackendV2) -> list[int]:
    """Return the physical qubits that the transpiler picks for the widest circuit with the most gates.

    All circuits take this layout, because they must all run on the same physical qubits.
    """
    model = max(circuits, key=lambda circuit: (circuit.num_qubits, len(circuit.data)))
    return transpile(model, backend, seed_transpiler=0).layout.initial_index_layout(filter_ancillas=True)


class SamplerBackend(CircuitBackend):
    """Runs circuits on a sampler. `is_own` says that it is the package's own simulator, which has no noise.

    A user's sampler may be remote and paid for by the job, so it gets each measurement in one call.
    """

    most_shots = 10**9  # The limit is low because a sampler returns every single shot.

    def __init__(self, sampler: BaseSamplerV2, *, is_own: bool = False) -> None:
        super().__init__()
        self._sampler = sampler
        self._is_own = self.has_perfect_gates = is_own
        self._circuits = PerPlan(self._prepare)

    def check_width(self, num_qubits: int) -> None:
        backend = backend_of(self._sampler)
        on_aer = isinstance(backend, AerSimulator) and backend.options.method == "statevector"
        if on_aer or isinstance(self._sampler, StatevectorSampler):
            check_statevector_fits(num_qubits)

    @property
    def _limiting_backend(self) -> BackendV2 | None:
        """Return the backend to transpile for, or None if the sampler runs any gate on any qubits."""
        backend = backend_of(self._sampler)
        is_plain_aer = isinstance(backend, AerSimulator) and backend.options.noise_model is None
        return None if backend is None or (is_plain_aer and backend.coupling_map is None) else backend

    def in_cz_form(self, circuits: list[QuantumCircuit]) -> list[QuantumCircuit]:
        backend = self._limiting_backend
        if backend is None or backend.coupling_map is None:
            return super().in_cz_form(circuits)
        layout, both_ways = _shared_layout(circuits, backend), CouplingMap(list(backend.coupling_map))
        both_ways.make_symmetric()
        return [cz_form(circuit, coupling_map=both_ways, initial_layout=layout) for circuit in circuits]

    def translated(self, circuits: list[QuantumCircuit]) -> list[QuantumCircuit]:
        if (backend := self._limiting_backend) is None:
            return circuits
        in_place = None if backend.coupling_map is None else "trivial"
        return transpile(circuits, backend, optimization_level=0, layout_method=in_place, seed_transpiler=0)

    def _rows(self, pubs: list[Pub], shots: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        for portion in _in_portions(pubs, max(SHOTS_A_CALL // shots, 1)) if self._is_own else [pubs]:
            for sampler, part in _seeded_calls(self._sampler, portion, rng):
                yield from rows_of(_run(sampler, part, shots), sum(len(rows) for _, rows in part))

    def outcomes(self, pubs: list[Pub], shots: int, rng: np.random.Generator) -> Iterator[Outcomes]:
        return map(count_outcomes, self._rows(pubs, shots, rng))

    def _prepare(self, plan: Plan) -> tuple[Templates, list[QuantumCircuit]]:
        """Return the plan's templates (its distinct parametrized circuits), and each in a runnable form."""
        templates, backend = Templates(plan), self._limiting_backend
        circuits = [
            build(plan.program, s, templates.angles, write_portable_gates) for s in templates.settings
        ]
        if backend is None:
            method = getattr(getattr(backend_of(self._sampler), "options", None), "method", None)
            is_mps = method == "matrix_product_state"
            return templates, list(map(with_measurements_deferred, circuits)) if is_mps else circuits
        if backend.coupling_map is None:
            return templates, transpile(circuits, backend, optimization_level=1, seed_transpiler=0)
        layout = _shared_layout(circuits, backend)
        placed = partial(transpile, backend=backend, optimization_level=1, seed_transpiler=0)
        return templates, [placed(each, initial_layout=layout[: each.num_qubits]) for each in circuits]

    def _counts(self, requests: Sequence[Request]) -> list[Counts]:
        """Run the circuits of all requests together, in blocks of equal shots, and return counts for each."""
        shots = np.concatenate([request.shots for request in requests])
        size = block_size(shots, blocks=FEW_BLOCKS if requests[1:] else BLOCKS_PER_CIRCUIT)
        blocks = iter(share_blocks(shots, size, int(shots.sum()) // size))
        pubs, owners = [], []
        for number, request in enumerate(requests):
            templates, circuits = self._circuits(request.plan)
            members: dict[int, list[int]] = defaultdict(list)
            for index, template in enumerate(templates.of_circuit):
                members[template] += [index] * next(blocks)
            for template, own in members.items():
                values = np.array([templates.values(index, request.point.angles) for index in own])
                pubs += as_pubs(circuits[template], values[:, columns(circuits[template])])
                owners += [(number, index) for index in own]
        pooled: list[dict[int, list[np.ndarray]]] = [defaultdict(list) for _ in requests]
        found = zip(owners, self._rows(pubs, size, requests[0].random()), strict=True)
        with tracked() as report:
            for done, ((number, index), row) in enumerate(found, 1):
                pooled[number][index].append(row)
                report(done / len(owners))
        return [
            Counts.join([Histogram(i, *count_outcomes(np.concatenate(parts))) for i, parts in own.items()])
            for own in pooled
        ]

    def sample(self, request: Request) -> Counts:
        return self._counts([request])[0]

    def measure_together(self, requests: Sequence[Request], state: NoState) -> tuple[list[Moments], NoState]:
        if len(requests) == 1:
            return super().measure_together(requests, state)
        paired = zip(requests, self._counts(requests), strict=True)
        return [Moments.from_counts(request.plan, request.point, counts) for request, counts in paired], state
