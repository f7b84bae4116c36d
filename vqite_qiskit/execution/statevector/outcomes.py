"""Kernels that compute the outcome distributions of circuits from the state and its tangent vectors.

The **probe** of a circuit is the rotation that the circuit shifts or controls. Let ψ be the state, and let
the tangent T be the state with the probe's generator inserted at the probe's gate. A shift of the angle by
±π/2 gives (ψ ∓ iT)/√2, and an ancilla that controls the generator leaves (ψ ± T)/2 in its two outcomes. So
one vector T serves all circuits of a probe.

A **view** is ψ at some depth (a number of merged gates), rotated to some measurement basis. All probes share
the views.
"""

import numpy as np

from ...compiling import compiled
from .kernels import SHORTEST_RUN, Gates, apply, apply_all, copy, inlined, kernel

LOW_QUBITS = 10  # This many of the lowest qubits get a separate lookup table from basis state to outcome.


@inlined
def _numbered(values: np.ndarray) -> np.ndarray:
    """Return the outcome number of each basis state of some qubits.

    `values[q]` is what qubit q adds to the outcome number when it is 1. It is zero for an unmeasured qubit.
    """
    outcomes = np.zeros(1 << len(values), np.uint64)
    for qubit, value in enumerate(values):
        for i in range(1 << qubit):
            outcomes[(1 << qubit) + i] = outcomes[i] + np.uint64(value)
    return outcomes


@inlined
def _square(amplitude: complex) -> float:
    return amplitude.real * amplitude.real + amplitude.imag * amplitude.imag


@compiled(fastmath={"contract", "reassoc"})
def _both_signs(state: np.ndarray, tangent: np.ndarray) -> tuple[float, float]:
    """Return ‖ψ + T‖² and ‖ψ - T‖², where both vectors are given as real arrays."""
    plus = minus = 0.0
    for i in range(len(state)):
        plus, minus = plus + (state[i] + tangent[i]) ** 2, minus + (state[i] - tangent[i]) ** 2
    return plus, minus


@kernel
def _read(
    state: np.ndarray,
    tangent: np.ndarray,
    factor: complex,
    weight: float,
    values: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write `weight` × |ψ + factor × T|², summed over the unmeasured qubits, into the first row of `out`.

    If `out` has a second row, that row gets the same for ψ - T. `values` is as in `_numbered`.
    """
    # Counting from qubit 0, `in_order` qubits are each read into the bit of the same index, and `skipped`
    # qubits are not measured.
    in_order = skipped = 0
    while in_order < len(values) and values[in_order] == 1 << in_order:
        in_order += 1
    while skipped < len(values) and not values[skipped]:
        skipped += 1
    if in_order == len(values):  # Each basis state is then its own outcome.
        for branch in range(len(out)):
            row, signed = out[branch], factor * (1 - 2 * branch)
            for i in range(len(state)):
                row[i] = weight * _square(state[i] + signed * tangent[i])
        return
    out[:] = 0
    if len(out) == 2 and 1 << skipped >= SHORTEST_RUN:
        states, tangents, run = state.view(np.float64), tangent.view(np.float64), 2 << skipped
        # Amplitudes that differ only below the first measured qubit are contiguous and share an outcome.
        for i, outcome in enumerate(_numbered(values[skipped:])):
            plus, minus = _both_signs(states[i * run : (i + 1) * run], tangents[i * run : (i + 1) * run])
            out[0, outcome] += weight * plus
            out[1, outcome] += weight * minus
        return
    low = min(LOW_QUBITS, len(values))
    within, plus_row, minus_row = _numbered(values[:low]), out[0], out[-1]
    for stretch, first in enumerate(_numbered(values[low:])):
        own, other = state[stretch << low :], tangent[stretch << low :]
        for i in range(len(within)):
            plus_row[first + within[i]] += weight * _square(own[i] + factor * other[i])
            if len(out) == 2:
                minus_row[first + within[i]] += weight * _square(own[i] - other[i])


@inlined
def _advanced(state: np.ndarray, depth: int, wanted: int, gates: Gates) -> int:
    """Bring the state ψ in place from `depth` to the depth `wanted`, and return `wanted`.

    A negative `depth` means that the vector holds nothing yet. In that case, or if the state is already too
    deep, the simulation restarts from |0…0⟩.
    """
    if not 0 <= depth <= wanted:
        state[:] = 0
        state[0], depth = 1, 0
    apply_all(state, gates.places, gates.matrices, depth, wanted)
    return wanted


@kernel
def make_views(wanted: np.ndarray, places: np.ndarray, gates: Gates, bases: Gates, views: np.ndarray) -> None:
    """Compute the `wanted` rows of `views`.

    Each row of `places` has a view's depth, and the start and stop of the view's change of basis among the
    gates `bases`.
    """
    state, depth = np.empty(views.shape[1], np.complex128), -1
    for view in wanted:
        depth = _advanced(state, depth, places[view, 0], gates)
        copy(state, views[view])
        apply_all(views[view], bases.places, bases.matrices, places[view, 1], places[view, 2])


@kernel
def distributions(
    circuits: np.ndarray,
    bit_values: np.ndarray,
    gates: Gates,
    generators: np.ndarray,
    born: np.ndarray,
    bases: Gates,
    views: np.ndarray,
    vectors: np.ndarray,
    state_depth: int,
    out: np.ndarray,
) -> int:
    """Write the outcome distribution of each circuit into `out`, and return the depth at which ψ is left.

    Args:
        circuits: A row for each circuit, with its probe (or -1), view, depth, the start and stop of its
            change of basis in `bases`, its shift, and its start and end in `out`. The rows are sorted by
            probe, and the rows of one probe by depth.
        bit_values: For each circuit, what each qubit adds to the outcome number, as in `_numbered`.
        gates: The merged gates of the ansatz.
        generators: The generator of each rotation, carried to the end of its merged gate.
        born: The index of the merged gate that contains each rotation.
        bases: The gates of all changes of basis.
        views: The views of ψ, from `make_views`.
        vectors: Three vectors of working space. The first holds ψ at `state_depth`.
        state_depth: The depth of ψ on entry, or a negative number if the first vector holds nothing yet.
        out: The concatenated distributions.
    """
    state, tangent, depth = vectors[0], vectors[1], 0
    for row in range(len(circuits)):
        probe, view, stop, first_gate, last_gate, shift, start, end = circuits[row]
        is_new = not row or probe != circuits[row - 1, 0]
        if probe < 0:
            state_depth = _advanced(state, state_depth, stop, gates)
        elif is_new:
            depth = state_depth = _advanced(state, state_depth, born[probe] + 1, gates)
            copy(state, tangent)
            apply(tangent, gates.places[depth - 1], generators[probe])
        if probe >= 0:
            apply_all(tangent, gates.places, gates.matrices, depth, stop)
            depth = stop
        turned = own = state if probe < 0 else tangent
        if last_gate > first_gate:
            turned = vectors[2]
            if probe < 0 or is_new or view != circuits[row - 1, 1]:
                copy(own, turned)
                apply_all(turned, bases.places, bases.matrices, first_gate, last_gate)
        branches, found = 2 if probe >= 0 and not shift else 1, out[start:end]
        factor, weight = (0j, 1.0) if probe < 0 else (-1j * shift, 0.5) if shift else (1 + 0j, 0.25)
        plain = turned if probe < 0 else views[view]
        _read(plain, turned, factor, weight, bit_values[row], found.reshape((branches, -1)))
    return state_depth
