"""Forecasts how much of each observable gate errors will leave, and the error bar that it will get.

The forecast uses the chip's calibration and the compiled circuits, and never simulates the state. Each Pauli
string is followed backwards through its circuit. An error harms the string only where the string then acts,
so each gate and each wait in its light cone counts with the chance of that. The error bar follows from
giving the expected decay and the expected shot noise to the same fit that the measured values will get.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...measurement.plan import Plan
from ...measurement.quantities import Point
from ...measurement.resampling import from_parities
from ...mitigation.correction import LEAST_CONTRAST, can_post_select
from ...mitigation.design import CALIBRATION, FITTED, shares_of_shots
from ...mitigation.extrapolation import extrapolate
from ...mitigation.skeleton import Skeleton
from ...problem.hamiltonian import PauliSum
from .backend import DeviceBackend
from .compiler import Piece

# At a CZ, the part of a string that matters spreads to the other qubit with this chance. The whole light cone
# would have 1 here. `benchmarks/forecast.py` chose the value, and gives its worth on other states.
SPREAD = 0.07
# A Pauli string is taken to have a mean of this size, since the state is unknown.
USUAL_MEAN = 0.6
# Strings that one circuit reads vary together, which raises the variance of their sum by about this factor.
TOGETHER = 1.5
# Dropping the shots with a wrong number of electrons leaves this share of a string's decay.
AFTER_SELECTION = 0.3
# Depolarizing noise shrinks a Pauli string by d / (d - 1) times a gate's reported error, where d = 2^qubits.
OF_ONE_QUBIT, OF_TWO_QUBITS = 2.0, 4 / 3
SX_A_LAYER = 2  # A twirled circuit has this many sx gates on each qubit before each CZ.


class Outlook(NamedTuple):
    """What to expect of one observable.

    Attributes:
        signal: The share of its value, without its constant, that gate errors are expected to leave.
        error: The expected error bar of its reported value.
    """

    signal: float
    error: float


class _Parities(NamedTuple):
    """For each measured parity: the rate at which gate errors shrink it, and the share that readout keeps."""

    rates: np.ndarray
    contrasts: np.ndarray

    def of(self, members: np.ndarray) -> "_Parities":
        return _Parities(self.rates[members], self.contrasts[members])


def decay_of(backend: DeviceBackend, piece: Piece, bits: list[np.ndarray]) -> _Parities:
    """Return the decay of the parities of these classical `bits` in one circuit, as a mean over the tiles."""
    chip, skeleton = backend.chip, Skeleton(piece.circuit)
    qubits = np.array(backend.layout.tiles)[:, list(piece.places)]  # by tile and qubit of the circuit
    of_layer = OF_ONE_QUBIT * SX_A_LAYER * chip.single[qubits].mean(axis=0)
    # The rate of a wait is the mean of the rates at which X, Y and Z decay.
    of_second = (chip.decay_rates[qubits] @ [1 / 3, 2 / 3]).mean(axis=0)
    layer_seconds = SX_A_LAYER * chip.duration("sx", (int(qubits[0, 0]),))

    acts = np.zeros((len(bits), skeleton.num_qubits))  # The chance that each string acts on each qubit.
    for row, own in zip(acts, bits, strict=True):
        row[np.array(skeleton.read)[own]] = 1.0
    contrasts = np.exp(acts @ np.log(np.maximum(1 - 2 * chip.reported_readout[qubits].mean(axis=0), 1e-9)))
    rates = acts @ of_layer
    # Gates run as late as they can. This is how long before the readout each qubit's next gate begins.
    busy_from = np.zeros(skeleton.num_qubits)
    for first, second in reversed(skeleton.pairs):
        pair = [first, second]
        couplers = [(int(tile[first]), int(tile[second])) for tile in qubits]
        ends = busy_from[pair].max()
        rates += acts[:, pair] @ (of_second[pair] * (ends - busy_from[pair]))
        error = float(np.mean([chip.edges[coupler] for coupler in couplers]))
        rates += OF_TWO_QUBITS * error * (1 - (1 - acts[:, first]) * (1 - acts[:, second]))
        acts[:, pair] += SPREAD * acts[:, pair[::-1]] * (1 - acts[:, pair])
        rates += acts[:, pair] @ of_layer[pair]
        seconds = max(chip.duration(chip.entangler, way) for way in (couplers[0], couplers[0][::-1]))
        busy_from[pair] = ends + seconds + layer_seconds
    return _Parities(rates, np.maximum(contrasts, LEAST_CONTRAST))


def _all_parities(backend: DeviceBackend, plan: Plan) -> _Parities:
    table, pieces, found = plan.table, backend.unfolded_pieces(plan), []
    for circuit in range(plan.num_circuits):
        parities = range(table.parity_start[circuit], table.parity_start[circuit + 1])
        bits = [table.bits[table.bit_start[parity] : table.bit_start[parity + 1]] for parity in parities]
        found.append(decay_of(backend, pieces[circuit], bits))
    return _Parities(*map(np.concatenate, zip(*found, strict=True)))


def _outlook(sizes: np.ndarray, own: _Parities, shots: np.ndarray, *, corrects: bool) -> Outlook:
    """Return the outlook of a sum of parities with coefficients of these `sizes`, and with these `shots`."""
    parts = USUAL_MEAN * sizes
    signal = float(parts @ np.exp(-own.rates) / parts.sum())

    def variance(scale: int, share: float) -> float:
        read = USUAL_MEAN * np.exp(-own.rates * scale) * own.contrasts
        return TOGETHER * float((sizes / own.contrasts) ** 2 @ ((1 - read**2) / (share * shots)))

    if not corrects:
        return Outlook(signal, float(np.sqrt(variance(1, 1.0))))
    shares, rate = shares_of_shots(), -np.log(max(signal, np.finfo(float).tiny))
    values = np.array([parts @ np.exp(-own.rates * scale) for scale in FITTED])
    variances = np.array([variance(scale, shares[scale]) for scale in FITTED])
    fit = extrapolate(values, variances, rate, parts.sum(), sizes.sum())
    of_calibration = parts**2 @ ((own.contrasts**-2 - 1) / (shares[CALIBRATION] * shots))
    return Outlook(signal, float(np.sqrt(fit.weights**2 @ variances + of_calibration + fit.systematic**2)))


def _error_with_selection(
    sizes: np.ndarray, own: _Parities, shots: np.ndarray, are_selected: np.ndarray
) -> float:
    """Return the corrected error bar if some parities are read from post-selected shots, in their own fit."""
    kept = np.exp(-own.rates) * own.contrasts
    selected = _Parities(AFTER_SELECTION * own.rates, np.ones(len(sizes)))
    errors = [
        _outlook(sizes[members], parities.of(members), counted[members], corrects=True).error
        for members, parities, counted in (
            (are_selected, selected, shots * kept),
            (~are_selected, own, shots),
        )
        if members.any()
    ]
    return float(np.linalg.norm(errors))


def forecast(
    backend: DeviceBackend, plan: Plan, hamiltonian: PauliSum, shots: np.ndarray, *, corrects: bool
) -> list[Outlook]:
    """Return the outlook of the energy, and then of each of the plan's observables.

    Args:
        plan: The plan of the final reading, in its form for correction.
        shots: The shots of each of its circuits.
        corrects: Whether the reading is corrected for gate errors.
    """
    if not plan.num_circuits:
        return [Outlook(1.0, 0.0)] * len(plan.reported)
    angles = np.zeros(len(plan.program.expressions))
    coefficients = sparse.csr_array(from_parities(plan, Point(angles, sparse.csr_array((0, 0)), hamiltonian)))
    coefficients.eliminate_zeros()
    table, parities = plan.table, _all_parities(backend, plan)
    parity_shots = shots[table.parity_circuit]
    are_selected = np.array([can_post_select(plan, basis) for basis in range(plan.num_circuits)])[
        table.parity_circuit
    ]

    found = []
    for quantity in plan.reported:
        row = slice(coefficients.indptr[quantity], coefficients.indptr[quantity + 1])
        places, sizes = coefficients.indices[row], np.abs(coefficients.data[row])
        if not len(places):  # A constant needs no shots, and noise cannot change it.
            found.append(Outlook(1.0, 0.0))
            continue
        own, unit = parities.of(places), sizes.max()
        signal, error = _outlook(sizes / unit, own, parity_shots[places], corrects=corrects)
        if corrects and are_selected[places].any():
            error = min(
                error, _error_with_selection(sizes / unit, own, parity_shots[places], are_selected[places])
            )
        found.append(Outlook(signal, float(unit * error)))
    return found
