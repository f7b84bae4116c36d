"""The backends "exact" and "emulator" for reading many Pauli strings, or many states that share their gates.

Each state is simulated once, as a statevector or as a matrix product state, and a state that begins as the
one before goes on from there. The expectation values are those of the simulated state. The shot noise is
drawn from a normal distribution, whose covariances come from a few hundred shots that are really sampled.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import TypeAlias

import numpy as np

from .. import checks
from ..errors import InputError
from ..measurement.moments import Moments
from ..measurement.plan import Plan
from ..measurement.resampling import from_parities, parity_deviations
from ..measurement.table import Setting
from ..measurement.tally import Counts, Histogram
from ..measurement.wires import MOST_WHOLE
from ..parts import NoState
from ..problem.program import Op, Program
from ..waiting import tracked
from .base import Backend, Request
from .statevector.exact import TOO_LARGE
from .statevector.vector import Vector
from .sweep.schedule import width_of
from .sweep.state import MatrixProductState
from .sweep.truncated import WIDEST_UNTRUNCATED, Truncated, chain_places, gates_of

Simulated: TypeAlias = Vector | Truncated
DRAWN = 400  # This many shots are sampled from each circuit, which determine a variance to 7%.
FOR_ERROR_BARS = 400  # A plan that asks for no resamples gets its error bars from this many, to 4%.
MOST_IN_A_VECTOR = 20  # At this many qubits, one Pauli string takes some milliseconds on a statevector.
BYTES_AN_AMPLITUDE = 80  # A reading holds up to five vectors at once.
# A gate of a deep circuit may discard this much weight. The response of 50 spins then moves by 0.01%.
NEGLIGIBLE_IF_DEEP = 1e-8
MOST_BOND_DIMENSION = 128  # At this size, one gate takes about 30 ms.
# A state is trusted until its bonds have overflowed by this much weight. The spins of a Heisenberg chain are
# then off by up to 0.003.
MOST_OVERFLOW = 1e-2


def with_limits(state: Truncated) -> Truncated:
    """Return the state with the truncation that suits a deep circuit."""
    return replace(state, negligible=NEGLIGIBLE_IF_DEEP, most_bond_dimension=MOST_BOND_DIMENSION)


def zeros_for(program: Program) -> Simulated:
    """Return |0…0⟩ in the form that suits this circuit, which is a matrix product state for a long chain."""
    size = program.num_qubits
    if size > MOST_IN_A_VECTOR and (places := chain_places(program)) is not None:
        return with_limits(Truncated.of_zeros(places))
    checks.fits_in_memory(f"Simulating {size} qubits", BYTES_AN_AMPLITUDE << size, TOO_LARGE)
    return Vector.of_zeros(size)


def _shared(first: Sequence[Op], second: Sequence[Op]) -> int:
    """Return the number of gates with which both circuits begin."""
    pairs = enumerate(zip(first, second, strict=False))
    return next((n for n, (a, b) in pairs if a is not b and a != b), min(len(first), len(second)))


def states_of(program: Program, spans: Sequence[tuple[int, int]], zeros: Simulated) -> Iterator[Simulated]:
    """Yield the state that each span of the bound program's gates makes of `zeros`."""

    def after(state: Simulated, ops: Sequence[Op]) -> Simulated:
        return state.after(gates_of(replace(program, ops=tuple(ops)), np.zeros(0)))

    circuits = [program.ops[start:stop] for start, stop in spans]
    kept, done = zeros, 0
    for ops, following in zip_longest(circuits, circuits[1:], fillvalue=()):
        if (shared := _shared(ops, following)) >= done:
            kept, done = after(kept, ops[done:shared]), shared
        yield after(kept, ops[done:])
        if shared < done:
            kept, done = zeros, 0


def _trusted_states(plan: Plan) -> Iterator[Simulated | MatrixProductState]:
    """Yield the states of a plan, or raise `InputError` if truncation has spoilt one."""
    program = plan.program
    if not plan.states and program.num_qubits > MOST_WHOLE and width_of(program) <= WIDEST_UNTRUNCATED:
        yield MatrixProductState.of_circuit(program, np.zeros(0))
        return
    spans = plan.states or ((0, len(program.ops)),)
    for number, state in enumerate(states_of(program, spans, zeros_for(program))):
        if state.overflow > MOST_OVERFLOW:
            raise InputError(
                f"State {number} of this reading is too entangled for the simulator, whose matrix product "
                f"states have bonds of at most {MOST_BOND_DIMENSION}. Take a shorter time or fewer qubits."
            )
        yield state


def _sampled(
    state: Simulated | MatrixProductState, circuit: int, setting: Setting, rng: np.random.Generator
) -> Histogram:
    letters = {qubit: pauli.letter(qubit) for pauli in setting.paulis for qubit in pauli.qubits}
    bits = state.shots(letters, DRAWN, rng)[:, list(setting.basis.qubits)]
    return Histogram(circuit, np.packbits(bits, 1, "little"), np.ones(DRAWN, int))


class KnownStatesBackend(Backend[NoState]):
    """Reads observables in bound circuits. Every basis of the plan must measure each qubit on its own."""

    has_perfect_gates = True

    def __init__(self, *, sampled: bool) -> None:
        self.sampled = sampled

    def least_shots(self, plan: Plan) -> int:
        return plan.num_circuits if self.sampled else 0

    def measure(self, request: Request, state: NoState) -> tuple[Moments, NoState]:
        plan, rng, count = request.plan, request.random(), len(request.plan.states) or 1
        each = len(plan.observables) // count
        means, histograms = [], []
        with tracked() as report:
            for number, known in enumerate(_trusted_states(plan)):
                own = plan.observables[number * each : (number + 1) * each]
                strings = list(dict.fromkeys(pauli for operator in own for pauli in operator.paulis))
                of_string = dict(zip(strings, known.means(strings).tolist(), strict=True))
                means += [operator.coefficients @ [of_string[p] for p in operator.paulis] for operator in own]
                for circuit, setting in enumerate(plan.table.settings if self.sampled else ()):
                    if not plan.states or (setting.start, setting.stop) == plan.states[number]:
                        histograms.append(_sampled(known, circuit, setting, rng))
                report((number + 1) / count)
        values = np.pad(means, (plan.observed.start, 0))
        if not self.sampled:
            return Moments(plan, values, np.eye(0)), state
        return _with_noise(request, values, Counts.join(histograms), rng), state


def _with_noise(request: Request, values: np.ndarray, drawn: Counts, rng: np.random.Generator) -> Moments:
    """Add the noise of the request's shots to the exact `values`, by scaling resamples of `drawn` shots."""
    plan, table = request.plan, request.plan.table
    deviations = parity_deviations(table, drawn, 1 + (plan.resamples or FOR_ERROR_BARS), rng)
    deviations = from_parities(plan, request.point) @ (
        deviations * np.sqrt(DRAWN / request.shots[table.parity_circuit, None])
    )
    moments = Moments.from_resamples(plan, values + deviations[:, 0], deviations[:, 1:], request.shots)
    return moments if plan.resamples else replace(moments, resampled=None, known_errors=moments.errors)
