"""Turns the gates of each site of a sweep into that site's tensor, and differentiates the tensor.

The tensor A of a site is a matrix with a column for each value of the incoming bond, and the row 2b + s for
the value b of the outgoing bond and the bit s of the finished qubit. It is an isometry, so the sites after
any point drop out of an expectation value.

The **tangent** of an angle is D = 2 ∂A/∂φ, for the one tensor A that holds the angle's gate. With D in place
of A, the matrix product state is -iP̃|ψ⟩. For a real circuit, all tensors and tangents are real.
"""

from collections.abc import Sequence

import numpy as np

from ...problem.pauli import Pauli
from ...problem.program import Program
from ..statevector.blocks import Blocks
from ..statevector.kernels import inlined, kernel
from .schedule import scheduled, with_two_qubit_gates


@inlined
def _with_bit(index: int, slot: int, bit: int) -> int:
    """Return the index of the register that has `bit` in this slot, and `index` in the other slots."""
    return (index >> slot << slot + 1) | bit << slot | index & ((1 << slot) - 1)


@kernel
def _apply(rows: np.ndarray, first: int, last: int, gate: np.ndarray) -> None:
    """Apply a gate in place to the slots `first` and `last` of the row index, which may be one slot."""
    one, two = 1 << first, 1 << last
    for row in range(len(rows)):
        if row & (one | two):
            continue
        a, b = rows[row], rows[row | one]
        if first == last:
            for i in range(len(a)):
                a[i], b[i] = gate[0, 0] * a[i] + gate[0, 1] * b[i], gate[1, 0] * a[i] + gate[1, 1] * b[i]
            continue
        c, d = rows[row | two], rows[row | one | two]
        for i in range(len(a)):
            w, x, y, z = a[i], b[i], c[i], d[i]
            a[i] = gate[0, 0] * w + gate[0, 1] * x + gate[0, 2] * y + gate[0, 3] * z
            b[i] = gate[1, 0] * w + gate[1, 1] * x + gate[1, 2] * y + gate[1, 3] * z
            c[i] = gate[2, 0] * w + gate[2, 1] * x + gate[2, 2] * y + gate[2, 3] * z
            d[i] = gate[3, 0] * w + gate[3, 1] * x + gate[3, 2] * y + gate[3, 3] * z


@kernel
def _run(
    register: np.ndarray, entering: int, first: int, stop: int, slots: np.ndarray, gates: np.ndarray
) -> None:
    """Fill the register with the gates from `first` to `stop`, applied to a bond and |0⟩ in one slot."""
    register[:] = 0
    for column in range(register.shape[1]):
        register[_with_bit(column, entering, 0), column] = 1
    for gate in range(first, stop):
        _apply(register, slots[gate, 0], slots[gate, 1], gates[gate])


@kernel
def _finish(register: np.ndarray, vacated: int, tensor: np.ndarray) -> None:
    for row in range(len(tensor)):
        source = register[_with_bit(row >> 1, vacated, row & 1)]
        for i in range(len(source)):
            tensor[row, i] = source[i]


@kernel
def _tensors(
    start: np.ndarray, slots: np.ndarray, vacated: np.ndarray, gates: np.ndarray, out: np.ndarray
) -> None:
    register = np.empty_like(out[0])
    for site in range(len(out)):
        _run(register, vacated[site - 1], start[site], start[site + 1], slots, gates)
        _finish(register, vacated[site], out[site])


@kernel
def _tangents(
    site: int,
    start: np.ndarray,
    slots: np.ndarray,
    vacated: np.ndarray,
    gates: np.ndarray,
    after: np.ndarray,
    generators: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write to `out` the tensor of a site with each of the `generators` inserted `after` its gate."""
    register = np.empty_like(out[0])
    for number, own in enumerate(after):
        _run(register, vacated[site - 1], start[site], own + 1, slots, gates)
        _apply(register, slots[own, 0], slots[own, 1], generators[number])
        for gate in range(own + 1, start[site + 1]):
            _apply(register, slots[gate, 0], slots[gate, 1], gates[gate])
        _finish(register, vacated[site], out[number])


@kernel
def _gate_overlaps(
    start: np.ndarray,
    slots: np.ndarray,
    vacated: np.ndarray,
    inverses: np.ndarray,
    tensors: np.ndarray,
    others: np.ndarray,
) -> np.ndarray:
    """Undo the gates on the `tensors` and the `others`, and return their overlap matrix after each gate.

    Entry (i, j) pairs the rows of a tensor in which the gate's qubits are j with those of the other in which
    they are i. So the overlap of any tangent takes only 16 products.
    """
    found = np.zeros_like(inverses)
    bra, ket = np.empty_like(tensors[0]), np.empty_like(tensors[0])
    for site in range(len(tensors)):
        for row in range(len(bra)):
            place = _with_bit(row >> 1, vacated[site], row & 1)
            for column in range(bra.shape[1]):
                bra[place, column], ket[place, column] = tensors[site, row, column], others[site, row, column]
        for gate in range(start[site + 1] - 1, start[site] - 1, -1):
            one, two = 1 << slots[gate, 0], 1 << slots[gate, 1]
            offsets, size = (0, one, two, one | two), 2 if one == two else 4
            for row in range(len(bra)):
                if row & (one | two):
                    continue
                for i in range(size):
                    for j in range(size):
                        left, right, total = bra[row | offsets[j]], ket[row | offsets[i]], found[gate, i, j]
                        for column in range(len(left)):
                            total += left[column].conjugate() * right[column]
                        found[gate, i, j] = total
            _apply(bra, slots[gate, 0], slots[gate, 1], inverses[gate])
            _apply(ket, slots[gate, 0], slots[gate, 1], inverses[gate])
    return found


class Sweep:
    """A circuit that is prepared for sweeps, in an order that also suits the `terms` of an operator.

    Attributes:
        places: The site of each qubit.
        bond_dimension: The size of every bond. Bonds that need less are padded.
        after: For each angle, the position in the schedule of the merged gate that holds its rotation.
        angles_at: For each site, the angles whose gates it runs.
    """

    def __init__(self, program: Program, terms: Sequence[Pauli] = ()) -> None:
        narrow = with_two_qubit_gates(program)
        self.is_real, self.blocks = narrow.is_real, Blocks(narrow, pairs_up=False)
        gates = [qubits[:count] for count, *qubits in self.blocks.places.tolist()]
        self.schedule = schedule = scheduled(program.num_qubits, gates, [term.qubits for term in terms])
        self.places, self.bond_dimension = np.argsort(schedule.order), 1 << schedule.width
        self.after = np.argsort(schedule.gates)[self.blocks.of_angle]
        self.site_of = np.searchsorted(schedule.start, self.after, "right") - 1
        self.angles_at = [np.flatnonzero(self.site_of == site) for site in range(program.num_qubits)]


class Tensors:
    """The tensors of a sweep at the given angles. They are real if they can be, unless `are_complex`."""

    def __init__(self, sweep: Sweep, angles: np.ndarray, *, are_complex: bool = False) -> None:
        self.sweep, schedule, size = sweep, sweep.schedule, sweep.bond_dimension
        bound, generators = sweep.blocks.bind(angles)
        self._gates, self._generators = bound.matrices[schedule.gates], -1j * generators
        if sweep.is_real and not are_complex:
            self._gates, self._generators = self._gates.real.copy(), self._generators.real.copy()
        self._layout = schedule.start, schedule.slots, schedule.vacated
        self.sites = np.empty((len(schedule.order), 2 * size, size), dtype=self._gates.dtype)
        _tensors(*self._layout, self._gates, self.sites)

    def tangents(self, site: int, angles: np.ndarray) -> np.ndarray:
        """Return the tangent of each of these angles, whose gates must all run at this site."""
        out = np.empty((len(angles), *self.sites.shape[1:]), dtype=self.sites.dtype)
        if len(angles):
            _tangents(
                site, *self._layout, self._gates, self.sweep.after[angles], self._generators[angles], out
            )
        return out

    def overlaps(self, others: np.ndarray) -> np.ndarray:
        """Return tr(D†B) for each angle, where D is its tangent and B is its site's entry of `others`."""
        inverses = np.ascontiguousarray(self._gates.conj().swapaxes(1, 2))
        by_gate = _gate_overlaps(*self._layout, inverses, self.sites, others)
        return np.asarray(np.einsum("aij,aij->a", self._generators.conj(), by_gate[self.sweep.after]))
