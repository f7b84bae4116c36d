"""Orders the gates of a circuit so that its qubits finish one after another, with few of them busy at once.

A qubit is **busy** from its first gate until it is finished. Each qubit is one **site** of the sweep, which
runs the gates that the qubit still needs and then puts the qubit aside. If at most w other qubits are busy
at that moment, the state is exactly a matrix product state of bond dimension 2^w (Schön et al.,
arXiv:quant-ph/0501096). We call w the **width**. A circuit of L staircases has the width L.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from ...problem.graphs import places_in_line
from ...problem.pauli import Pauli
from ...problem.program import Fixed, Op, Program, Rotation, gathering

Supports = Sequence[Sequence[int]]  # Each entry lists the qubits of one gate, or of one term of H.


class Schedule(NamedTuple):
    """The order in which a sweep runs the gates, on a register of `width + 1` slots.

    Attributes:
        order: The qubit of each site.
        gates: The indices of the gates, in the order in which they run.
        start: Site t runs the entries of `gates` from `start[t]` to `start[t + 1]`.
        slots: For each entry of `gates`, the slots of its first and its last qubit.
        vacated: For each site, the slot that its qubit leaves.
    """

    width: int
    order: np.ndarray
    gates: np.ndarray
    start: np.ndarray
    slots: np.ndarray
    vacated: np.ndarray


def _on_two_qubits(op: Op, num_qubits: int) -> Iterator[Op]:
    if isinstance(op, Fixed) or len(op.qubits) <= 2:
        yield op
        return
    gather = gathering(op.pauli, num_qubits)
    before, after = (
        [Fixed(gate.operation, tuple(gather.find_bit(q).index for q in gate.qubits)) for gate in part.data]
        for part in (gather, gather.inverse())
    )
    yield from before
    yield Rotation(Pauli.on("Z", op.qubits[-1:]), op.angle)
    yield from after


def with_two_qubit_gates(program: Program) -> Program:
    """Return the same circuit with each rotation on over two qubits written as fixed gates around an RZ."""
    ops = tuple(part for op in program.ops for part in _on_two_qubits(op, program.num_qubits))
    return replace(program, ops=ops)


def _pasts(num_qubits: int, gates: Supports) -> list[int]:
    """Return for each qubit the mask of the qubits that must have entered before it can be finished."""
    pasts = [1 << qubit for qubit in range(num_qubits)]
    for qubits in gates:
        joined = reduce(or_, (pasts[qubit] for qubit in qubits))
        for qubit in qubits:
            pasts[qubit] = joined
    return pasts


def _width(order: Sequence[int], pasts: list[int]) -> int:
    entered = widest = 0
    for finished, qubit in enumerate(order, 1):
        entered |= pasts[qubit]
        widest = max(widest, entered.bit_count() - finished)
    return widest


def _greedy(line: list[int], pasts: list[int]) -> list[int]:
    """Return the order in which the next qubit needs the fewest new ones. Ties follow the `line`."""
    left, order, entered = list(line), [], 0
    while left:
        needed = [(pasts[qubit] & ~entered).bit_count() for qubit in left]
        order.append(left.pop(needed.index(min(needed))))
        entered |= pasts[order[-1]]
    return order


def best_order(num_qubits: int, gates: Supports, terms: Supports = ()) -> tuple[int, list[int]]:
    """Return the least width that is found, and its order of the qubits.

    Among equally narrow orders, the one that keeps the qubits of the `terms` closest together is taken.
    """
    pasts = _pasts(num_qubits, gates)
    lines = [np.argsort(places_in_line(num_qubits, own)).tolist() for own in (gates, [*gates, *terms])]
    lines += [line[::-1] for line in lines]

    def cost(order: list[int]) -> tuple[int, int]:
        places = np.argsort(order).tolist()
        spans = (max(places[q] for q in qubits) - min(places[q] for q in qubits) for qubits in terms)
        return _width(order, pasts), sum(spans)

    best = min([*lines, *(_greedy(line, pasts) for line in lines)], key=cost)
    return _width(best, pasts), best


def width_of(program: Program) -> int:
    """Return the width of the program's sweep. The bond dimension of its state is 2 to this power."""
    return best_order(program.num_qubits, [op.qubits for op in with_two_qubit_gates(program).ops])[0]


def scheduled(num_qubits: int, gates: Supports, terms: Supports = ()) -> Schedule:
    """Return the schedule of a circuit with these gates, each of which acts on one or two qubits."""
    width, order = best_order(num_qubits, gates, terms)
    # A gate must run by the site of its own qubits, and by the site of any later gate on those qubits.
    due, site_of = np.argsort(order).tolist(), np.zeros(len(gates), dtype=np.int64)
    for index in reversed(range(len(gates))):
        site_of[index] = site = min(due[qubit] for qubit in gates[index])
        for qubit in gates[index]:
            due[qubit] = site
    running = np.argsort(site_of, kind="stable")
    start = np.searchsorted(site_of[running], np.arange(num_qubits + 1))

    free, slot_of, slots, vacated = list(range(width + 1)), dict[int, int](), [], []

    def slot(qubit: int) -> int:
        if qubit not in slot_of:
            slot_of[qubit] = free.pop()
        return slot_of[qubit]

    for site, qubit in enumerate(order):
        own = running[start[site] : start[site + 1]]
        slots += [(slot(gates[index][0]), slot(gates[index][-1])) for index in own]
        vacated.append(slot(qubit))
        free.append(vacated[-1])
    pairs = np.array(slots, dtype=np.int64).reshape(-1, 2)
    return Schedule(width, np.array(order), running, start, pairs, np.array(vacated, dtype=np.int64))
