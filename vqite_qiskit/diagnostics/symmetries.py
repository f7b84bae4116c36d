"""Finds the particle numbers and the parities that H and an ansatz both conserve.

The ansatz is judged by the states that it prepares at random parameters, and not gate by gate. It therefore
does not matter how a conserving gate is decomposed.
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

# An amplitude below this counts as zero, and so does a matrix entry below this share of the largest entry.
ZERO = 1e-10
# These are the standard deviations of the random offsets to the parameters. The small ones serve angles with
# a limited domain, such as log θ.
SPREADS = (1.0, 1.0, 1.0, 0.1, 0.01)
# At most this many patterns of qubit flips are tried as parities. More patterns come up only if all
# amplitudes have the same size.
MOST_FLIPS = 64


def generic_state(program: Program, theta: np.ndarray) -> np.ndarray:
    """Return a random, normalized superposition of states that the ansatz prepares.

    The superposition has a symmetry only if all those states have that symmetry, with the same eigenvalue.
    """
    rng, blocks = np.random.default_rng(0), Blocks(program)
    total = final_state(blocks, program.num_qubits, program.chain_rule(theta)[0])
    for spread in SPREADS:
        # An angle's expression may be undefined at the random parameters, which are then skipped.
        with suppress(InputError):
            angles, _ = program.chain_rule(theta + spread * rng.normal(size=len(theta)))
            total += complex(*rng.normal(size=2)) * final_state(blocks, program.num_qubits, angles)
    return total / np.linalg.norm(total)


def occupations(indices: np.ndarray, num_qubits: int) -> np.ndarray:
    """Return an array with a row for each basis state, which holds the bit of each qubit."""
    return (indices[:, None] >> np.arange(num_qubits)) & 1


def _null_space(gram: np.ndarray) -> np.ndarray:
    """Return a basis of the matrix's null space as rows of integers, made sparse by Gaussian elimination."""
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
    """Return rows of weights w for which Σ w n is conserved, where n is 0 or 1 on each qubit.

    The sum is conserved if w·Δn = 0 for every possible change Δn. The changes are the differences between the
    basis states that occur in `state`, the changes that an entry of the `matrices` of H makes, and the
    changes that a generator of the pool can make.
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
    # Most ansätze conserve no number, and then the matrices of H need not be built.
    if not len(_null_space(gram)):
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
    """Return the integer that has one bit for each of the flags."""
    return int.from_bytes(np.packbits(flags.astype(bool)).tobytes())


def _walsh(values: np.ndarray) -> np.ndarray:
    """Return the Walsh-Hadamard transform, whose entry z is the sum over b of (-1)^(z·b) values[b]."""
    for _ in range(len(values).bit_length() - 1):
        values = np.concatenate([values[::2] + values[1::2], values[::2] - values[1::2]])
    return values


def _stabilizers(state: np.ndarray) -> list[Pauli]:
    """Return generators of the group of Pauli strings of which the state is an eigenstate.

    The strings that consist only of Z come first.
    """
    width, sizes = len(state).bit_length() - 1, np.abs(state)
    present = np.flatnonzero(sizes > ZERO)
    changes = occupations(present ^ present[0], width)
    found = [Pauli(0, z) for z in Span(map(_mask, changes.T)).kernel]
    # A stabilizer that flips the qubits x must take the largest amplitude to another amplitude of the same
    # size.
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
    """Return generators of the group of the state's stabilizers that commute with all the `strings`."""
    stabilizers = _stabilizers(state)
    clashes = [_mask(np.array([not own.commutes(other) for other in strings])) for own in stabilizers]
    found = []
    for members in Span(clashes).kernel:
        product = Pauli(0, 0)
        for member in bits(members):
            product = product.times(stabilizers[member])[1]
        found.append(product)
    return found
