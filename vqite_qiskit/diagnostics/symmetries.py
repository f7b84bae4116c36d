"""The numbers and parities that H and an ansatz both conserve.

The ansatz is judged by states that it prepares at random parameters, and not gate by gate. So it does not
matter how a conserving gate is decomposed.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from math import lcm

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..execution.statevector.blocks import Blocks
from ..execution.statevector.exact import final_state
from ..problem.fermions.excitation import Excitation, Generator
from ..problem.pauli import Pauli, bits
from ..problem.program import Program
from ..problem.spans import Span

ZERO = 1e-10  # an amplitude, or a share of a matrix's largest entry
SPREADS = (1.0, 1.0, 1.0, 0.1, 0.01)  # of the parameters; the small ones are for angles such as log θ
MOST_FLIPS = 64  # that are tried as parities; more only come up where all amplitudes have one size


def generic_state(program: Program, theta: np.ndarray) -> np.ndarray:
    """A random sum of the ansatz's states. It has a symmetry only if they all have it, with one value."""
    rng, blocks = np.random.default_rng(0), Blocks(program)
    total = final_state(blocks, program.num_qubits, program.chain_rule(theta)[0])
    for spread in SPREADS:
        with suppress(InputError):  # an angle has no value at these parameters
            angles, _ = program.chain_rule(theta + spread * rng.normal(size=len(theta)))
            total += complex(*rng.normal(size=2)) * final_state(blocks, program.num_qubits, angles)
    return total / np.linalg.norm(total)


def occupations(indices: np.ndarray, num_qubits: int) -> np.ndarray:
    """A row of bits for each basis state."""
    return (indices[:, None] >> np.arange(num_qubits)) & 1


def _null_space(gram: np.ndarray) -> np.ndarray:
    """Rows of whole numbers, each with as few entries as elimination leaves."""
    levels, vectors = np.linalg.eigh(gram)
    rows = vectors[:, levels < 1e-6].T
    done = 0
    for column in range(len(gram)):
        if done < len(rows) and np.abs(rows[done:, column]).max() > 1e-6:
            pivot = done + int(np.argmax(np.abs(rows[done:, column])))
            rows[[done, pivot]] = rows[[pivot, done]]
            unit = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], unit)
            rows[done] = unit
            done += 1
    for row in rows:
        row *= lcm(*(Fraction(entry).limit_denominator(100).denominator for entry in row))
    return np.rint(rows).astype(np.int64)


def numbers(
    state: np.ndarray, matrices: Iterator[sparse.csr_matrix], pool: Sequence[Generator]
) -> np.ndarray:
    """Rows w such that Σ w n is conserved, with n = 0 or 1 on each qubit.

    That is so if w·Δn = 0 for each change Δn between the basis states of the ansatz, each that an entry of H
    makes, and each that a generator of the pool can make.
    """
    width = len(state).bit_length() - 1
    present = occupations(np.flatnonzero(np.abs(state) > ZERO), width)
    changes = (present - present[0]).astype(float)
    gram = changes.T @ changes
    for qubit in {qubit for pauli in pool if isinstance(pauli, Pauli) for qubit in bits(pauli.x)}:
        gram[qubit, qubit] += 1
    for excitation in (generator for generator in pool if isinstance(generator, Excitation)):
        change = np.subtract(*occupations(np.array(excitation[:2]), width))
        gram += np.outer(change, change)
    if not len(_null_space(gram)):  # as for most ansätze, and then no matrix is built
        return np.zeros((0, width), int)
    for matrix in matrices:
        entries = matrix.tocoo()
        kept = np.abs(entries.data) > ZERO * np.abs(entries.data).max(initial=0)
        rows, columns = entries.row[kept].astype(np.int64), entries.col[kept].astype(np.int64)
        moves = np.unique((rows & ~columns) << width | (columns & ~rows))
        changes = (occupations(moves >> width, width) - occupations(moves, width)).astype(float)
        gram += changes.T @ changes
    return _null_space(gram)


def _mask(flags: np.ndarray) -> int:
    return int.from_bytes(np.packbits(flags.astype(bool)).tobytes())


def _walsh(values: np.ndarray) -> np.ndarray:
    """Entry z is Σ (-1)^(z·b) values[b]."""
    for _ in range(len(values).bit_length() - 1):
        values = np.concatenate([values[::2] + values[1::2], values[::2] - values[1::2]])
    return values


def _stabilizers(state: np.ndarray) -> list[Pauli]:
    """Generators of the Pauli strings of which the state is an eigenstate, those of Z alone first."""
    width, sizes = len(state).bit_length() - 1, np.abs(state)
    present = np.flatnonzero(sizes > ZERO)
    changes = occupations(present ^ present[0], width)
    found = [Pauli(0, z) for z in Span(map(_mask, changes.T)).kernel]
    # A string that flips the qubits x takes the largest amplitude to another as large.
    peak = int(np.argmax(sizes))
    flips: list[int] = []
    tries = 0
    for x in (np.flatnonzero(sizes > sizes[peak] - ZERO) ^ peak).tolist():
        if tries < MOST_FLIPS and x not in Span(flips):
            tries += 1
            means = np.abs(_walsh(state[np.arange(len(state)) ^ x].conj() * state))
            if means.max() > 1 - ZERO:
                flips.append(x)
                found.append(Pauli(x, int(np.argmax(means > 1 - ZERO))))
    return found


def parities(state: np.ndarray, strings: Sequence[Pauli]) -> list[Pauli]:
    """Generators of the state's stabilizers that commute with all the `strings`."""
    stabilizers = _stabilizers(state)
    clashes = [_mask(np.array([not own.commutes(other) for other in strings])) for own in stabilizers]
    found = []
    for members in Span(clashes).kernel:
        product = Pauli(0, 0)
        for member in bits(members):
            product = product.times(stabilizers[member])[1]
        found.append(product)
    return found
