"""Writes a sum of Pauli strings as a matrix product operator, and contracts it with the tensors of a sweep.

Each **channel** of the operator's bond stands for the letters that a string has had so far. Strings that
begin alike share a channel, so a chain with short terms needs a handful of channels, and couplings between
all pairs of N spins need about N for each letter.
"""

from collections.abc import Sequence

import numpy as np

from ...problem.pauli import Pauli

UNBEGUN, ENDED = 0, 1  # In these channels, a string has not yet begun or has already ended.
# Using iY in place of Y gives a real operator real tensors, which are four times as fast.
_LETTERS = {"I": np.eye(2), "X": np.eye(2)[::-1], "Y": np.array([[0.0, 1], [-1, 0]]), "Z": np.diag([1.0, -1])}


def word_of(pauli: Pauli, places: np.ndarray) -> tuple[int, str]:
    """Return the first site of a Pauli string, and its letter on each site from there to its last."""
    letters = dict(zip(places[list(pauli.qubits)].tolist(), pauli.letters, strict=True))
    return min(letters), "".join(letters.get(site, "I") for site in range(min(letters), max(letters) + 1))


class Channels:
    """The channels of some Pauli strings along the sites of a sweep, for any coefficients."""

    def __init__(self, paulis: Sequence[Pauli], places: np.ndarray) -> None:
        # For the bond after each site, this maps the letters so far to their channel.
        channels: list[dict[str, int]] = [{} for _ in places]
        passes = {
            (site, channel, channel, "I") for site in range(len(places)) for channel in (UNBEGUN, ENDED)
        }
        ends, last_letters = [], []
        for first, word in (word_of(pauli, places) for pauli in paulis):
            before = UNBEGUN
            for site, letter in enumerate(word[:-1], first):
                after = channels[site].setdefault(word[: site - first + 1], 2 + len(channels[site]))
                passes.add((site, before, after, letter))
                before = after
            ends.append((first + len(word) - 1, before))
            last_letters.append(_LETTERS[word[-1]])
        self.count = 2 + max(map(len, channels))
        self._passing = np.zeros((len(places), self.count, 2, 2, self.count))
        for site, before, after, letter in passes:
            self._passing[site, after, :, :, before] = _LETTERS[letter]
        self._sites, self._before = np.array(ends, dtype=np.int64).reshape(-1, 2).T
        phases = np.real_if_close([(-1j) ** pauli.letters.count("Y") for pauli in paulis])
        self._last = phases[:, None, None] * np.reshape(last_letters, (-1, 2, 2))
        self.is_real = np.isrealobj(self._last)

    def operator(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the tensors, by site, outgoing channel, bra's bit, ket's bit and incoming channel."""
        found = self._passing.astype(self._last.dtype)
        where = self._sites, ENDED, slice(None), slice(None), self._before
        np.add.at(found, where, coefficients[:, None, None] * self._last)  # type: ignore[arg-type]
        return found


def _bras(tensors: np.ndarray) -> np.ndarray:
    """Return the conjugate tensors, with a row for each bit and incoming bond, and the outgoing bond last."""
    count, _, size = tensors.shape
    return np.ascontiguousarray(tensors.reshape(count, size, 2 * size).swapaxes(1, 2).conj())


def pushed(tensors: np.ndarray, operator: np.ndarray) -> tuple[float, np.ndarray]:
    """Return ⟨ψ|O|ψ⟩, and for each site the tensor B with tr(D†B) = ⟨ψ with D at that site|O|ψ⟩."""
    count, size, channels = len(tensors), tensors.shape[2], operator.shape[1]
    bras, mixers = _bras(tensors), operator.reshape(count, 2 * channels, 2 * channels).astype(tensors.dtype)
    # An environment is indexed by the ket's bond, the channel and the bra's bond.
    left = np.zeros((size, channels * size), dtype=tensors.dtype)
    left[0, UNBEGUN * size] = 1
    halves = []
    for tensor, mixer, bra in zip(tensors, mixers, bras, strict=True):
        half = mixer @ (tensor @ left).reshape(size, 2 * channels, size)
        halves.append(half.reshape(size * channels, 2 * size))
        left = (halves[-1] @ bra).reshape(size, channels * size)

    right, found = np.zeros((size, channels, size), dtype=tensors.dtype), np.empty_like(tensors)
    right[0, ENDED, 0] = 1
    for site in reversed(range(count)):
        right = right.reshape(size * channels, size)
        found[site] = (right.T @ halves[site]).reshape(2 * size, size)
        mixed = mixers[site].T @ (right @ bras[site].T).reshape(size, 2 * channels, size)
        right = tensors[site].T @ mixed.reshape(2 * size, channels * size)
    return float(left[0, ENDED * size].real), found


def square(tensors: np.ndarray, operator: np.ndarray) -> float:
    """Return ⟨ψ|O²|ψ⟩."""
    size, channels = tensors.shape[2], operator.shape[1]
    left = np.zeros((size, channels, channels, size), dtype=tensors.dtype)
    left[0, UNBEGUN, UNBEGUN, 0] = 1
    for tensor, own, bra in zip(tensors, operator, _bras(tensors), strict=True):
        mixer = own.reshape(2 * channels, 2 * channels)
        once = mixer @ (tensor @ left.reshape(size, -1)).reshape(size, 2 * channels, channels * size)
        twice = mixer @ once.reshape(size * channels, 2 * channels, size)
        left = (twice.reshape(-1, 2 * size) @ bra).reshape(size, channels, channels, size)
    return float(left[0, ENDED, ENDED, 0].real)
