"""NFT, Adam and SPSA on our emulator, for `rivals.py`.

Each keeps 5% of its budget for the final energy, as `ground_state` does, spends ten times more in its last
round than in its first, and returns the mean of its last 30% of iterates.
"""

from collections.abc import Callable, Iterator
from math import prod

import numpy as np

import vqite_qiskit as vq
from vqite_qiskit.execution.statevector.emulator import Distributions
from vqite_qiskit.measurement.plan import Plan
from vqite_qiskit.problem.problem import system_of

RESERVE, GROWTH, TAIL = 0.05, 10.0, 0.3


class Oracle:
    """Energies and parameter-shift gradients from shots, with H read in bases that commute qubit by qubit."""

    def __init__(self, problem: vq.Problem) -> None:
        system = system_of(problem)
        hamiltonian, self._chain_rule = system.hamiltonian.start, system.program.chain_rule
        plan = Plan(system.program, hamiltonian.paulis, equations=False)
        self._distributions = Distributions(plan)
        coefficient = dict(zip(hamiltonian.paulis, hamiltonian.coefficients, strict=True))
        self._levels = []  # for each basis, the energy of each outcome
        for setting in plan.table.settings:
            bits = (np.arange(1 << setting.width)[:, None] >> np.arange(setting.width)) & 1
            sign = dict(zip(setting.basis.qubits, (1 - 2 * bits).T, strict=True))
            self._levels.append(sum(coefficient[p] * prod(sign[q] for q in p.qubits) for p in setting.paulis))
        self._ends = np.cumsum([len(levels) for levels in self._levels]).tolist()
        spreads = np.array([levels.std() for levels in self._levels])
        self._shares = (spreads / spreads.sum()).tolist()
        self.reseed(0)

    def reseed(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self.spent = 0

    def energy(self, theta: np.ndarray, shots: float) -> float:
        """Without H's constant."""
        chances, energy = self._distributions(self._chain_rule(theta)[0]), 0.0
        for levels, end, share in zip(self._levels, self._ends, self._shares, strict=True):
            own, taken = chances[end - len(levels) : end], max(int(share * shots), 1)
            energy += self._rng.multinomial(taken, own / own.sum()) @ levels / taken
            self.spent += taken
        return energy

    def gradient(self, theta: np.ndarray, shots: float) -> np.ndarray:
        each = shots / (2 * len(theta))
        shifts = np.pi / 2 * np.eye(len(theta))
        return np.array([self.energy(theta + by, each) - self.energy(theta - by, each) for by in shifts]) / 2


def _rounds(total: float, rounds: int) -> np.ndarray:
    sizes = GROWTH ** np.linspace(0, 1, rounds)
    return (1 - RESERVE) * total * sizes / sizes.sum()


def nft(oracle: Oracle, theta: np.ndarray, total: float, sweeps: int, pull: float) -> Iterator[np.ndarray]:
    """Each parameter in turn goes a share `pull` of the way to the minimum of its sinusoid.

    The energy at the present point is that which the last fit foretold, and is measured once a sweep.
    """
    for shots in _rounds(total, sweeps) / (2 * len(theta) + 1):
        here = oracle.energy(theta, shots)
        for unit in np.eye(len(theta)):
            ahead, behind = (oracle.energy(theta + sign * np.pi / 2 * unit, shots) for sign in (1, -1))
            mean, sine = (ahead + behind) / 2, (ahead - behind) / 2
            move = pull * np.arctan2(-sine, mean - here)
            here = mean + (here - mean) * np.cos(move) + sine * np.sin(move)
            theta = theta + move * unit
        yield theta


def adam(oracle: Oracle, theta: np.ndarray, total: float, steps: int, rate: float) -> Iterator[np.ndarray]:
    first, second = np.zeros_like(theta), np.zeros_like(theta)
    for step, shots in enumerate(_rounds(total, steps), 1):
        gradient = oracle.gradient(theta, shots)
        first = 0.9 * first + 0.1 * gradient
        second = 0.99 * second + 0.01 * gradient**2
        theta = theta - rate * first / (1 - 0.9**step) / (np.sqrt(second / (1 - 0.99**step)) + 1e-8)
        yield theta


def spsa(
    oracle: Oracle, theta: np.ndarray, total: float, steps: int, rate: float, probe: float
) -> Iterator[np.ndarray]:
    """With Spall's exponents. `rate` is the first step's factor on the gradient."""
    rng, delay = np.random.default_rng(steps), steps / 10
    for step, shots in enumerate(_rounds(total, steps) / 2):
        shift = probe / (step + 1) ** 0.101 * rng.choice([-1, 1], len(theta))
        slope = (oracle.energy(theta + shift, shots) - oracle.energy(theta - shift, shots)) / 2
        theta = theta - rate * (delay / (step + delay)) ** 0.602 * slope / shift
        yield theta


def minimized(
    optimizer: Callable[..., Iterator[np.ndarray]],
    oracle: Oracle,
    theta: np.ndarray,
    total: float,
    *options: float,
) -> np.ndarray:
    """An optimizer whose rounds are too many for the budget is cut off where that ends."""
    path = []
    for after in optimizer(oracle, theta, total, *options):
        if oracle.spent > total:
            break
        path.append(after)
    return np.mean(path[-max(round(TAIL * len(path)), 1) :], axis=0)
