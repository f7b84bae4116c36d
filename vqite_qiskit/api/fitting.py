"""Defines `fit`, which finds the parameters at which an ansatz prepares a given vector."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Statevector
from scipy.optimize import least_squares

from .. import checks
from ..errors import InputError, warn
from ..execution.statevector.blocks import Blocks
from ..execution.statevector.exact import final_state
from ..problem.fermions.integrals import checked_array
from ..problem.program import Program
from ..problem.reduction import reduce_circuit
from ..waiting import working
from .arguments import of_kind

# A fit makes `TRIES` random starts, and goes on up to `MOST_TRIES` only while no start has fitted.
TRIES, MOST_TRIES = 8, 24
MOST_ITERATIONS = 200
FITTED = 1e-9  # An infidelity below this counts as a perfect fit.
TOLERATED = 1e-6  # An infidelity above this is warned of. It leaves amplitudes off by a thousandth.
FLAT = 1e-7  # An eigenvalue of the metric M below this belongs to a redundant parameter.
SOFT = 1e-3  # The shot noise of any budget slows a direction whose eigenvalue of M is below this.
ROUNDING = 1e-9


def _checked_vector(vector: Any, num_qubits: int) -> np.ndarray:
    """Check the length of the user's vector, and return the vector normalized."""
    target = checked_array("vector", vector)
    if target.shape != (1 << num_qubits,):
        raise InputError(
            f"vector has the shape {target.shape}, and {num_qubits} qubits have {1 << num_qubits} amplitudes."
        )
    if not target.any():
        raise InputError("vector is zero, which is no state.")
    target = target / np.abs(target).max()
    return np.asarray(target / np.linalg.norm(target))


def _misfit(program: Program, target: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return the residual function of the least-squares fit.

    The function maps θ to the difference between the ansatz's state, at its best global phase, and the
    target. The real and imaginary parts are separate entries.
    """
    blocks = Blocks(program)

    def misfit(theta: np.ndarray) -> np.ndarray:
        state = final_state(blocks, program.num_qubits, program.chain_rule(theta)[0])
        return np.asarray((state * np.exp(1j * np.angle(np.vdot(state, target))) - target).view(float))

    return misfit


def _freedom(jacobian: np.ndarray) -> float:
    """Estimate in how many directions the state can move under shot noise, from the fit's Jacobian."""
    spectrum = np.linalg.svd(jacobian, compute_uv=False) ** 2
    return float(np.sum(spectrum / (spectrum + SOFT), where=spectrum > FLAT))


def _with_sign(program: Program, theta: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return θ, with one parameter shifted by 2π if that gives the state the sign of a real target.

    Turning a rotation by 2π multiplies the state by -1. No other global phase can be corrected.
    """

    def overlap(values: np.ndarray) -> complex:
        return complex(np.vdot(target, Statevector(program.bound(values)).data))

    if np.iscomplexobj(target) or abs((first := overlap(theta)).imag) > ROUNDING or first.real > 0:
        return theta
    for place in range(len(theta)):
        turned = theta - 2 * np.pi * np.copysign(np.eye(1, len(theta), place)[0], theta)
        if abs(overlap(turned) + first) < ROUNDING:
            return np.asarray(turned)
    warn(
        "The ansatz prepares the vector with the opposite sign, and no whole turn of a parameter changes "
        "that."
    )
    return theta


def fit(ansatz: QuantumCircuit, vector: Any, *, seed: int = 0) -> np.ndarray:
    """Find the parameters at which an ansatz prepares a vector, by classical simulation.

    If the vector and the ansatz are real, the sign of the state is matched too. Otherwise the global phase is
    left open. Among equally good fits, the function takes the one from which the state can move in the most
    directions. It warns if the ansatz cannot reach the vector.

    Args:
        ansatz: A parametrized circuit.
        vector: The 2^N amplitudes in Qiskit's order, or a `Statevector`. The norm does not matter.
        seed: Fixes the random starting points.

    Returns:
        An array of values for the ansatz's parameters, which can serve as `initial_parameters`.

    Example:
        >>> import vqite_qiskit as vq
        >>> from qiskit.quantum_info import Statevector
        >>> ansatz = vq.sequential_ansatz(2)
        >>> theta = vq.fit(ansatz, [1, 0, 0, 1])
        >>> Statevector(ansatz.assign_parameters(theta)).probabilities().round(3).tolist()
        [0.5, 0.0, 0.0, 0.5]
    """
    program = reduce_circuit(of_kind("ansatz", ansatz, QuantumCircuit, "a QuantumCircuit"))
    if not (size := len(program.parameters)):
        raise InputError("The ansatz has no free parameters, so there is nothing to fit.")
    checks.fits_in_memory("Fitting the vector", 64 * (size + 2) << program.num_qubits, "Use fewer qubits.")
    target, rng = (
        _checked_vector(vector, program.num_qubits),
        np.random.default_rng(checks.count("seed", seed, 0)),
    )
    misfit, found = _misfit(program, target), []
    with working("Fitting the ansatz to the vector"):
        for attempt in range(MOST_TRIES):
            start = rng.normal(scale=1.0 if attempt else 0.1, size=size)
            best = least_squares(misfit, start, ftol=1e-10, xtol=1e-14, gtol=1e-13, max_nfev=MOST_ITERATIONS)
            found.append((max(1 - (1 - best.cost) ** 2, FITTED), -_freedom(best.jac), best.x))
            if attempt + 1 >= TRIES and min(each[0] for each in found) == FITTED:
                break
    infidelity, _, theta = min(found, key=lambda each: each[:2])
    if infidelity > TOLERATED:
        warn(
            f"The ansatz reaches a fidelity of only {1 - infidelity:.7g} with the vector. Take a deeper one."
        )
    return _with_sign(program, theta, target)
