"""Provides the strategy for spins with the ansatz of `vq.lattice`, which gains layers while they pay."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..adapt import deepening
from ..adapt.growing import GrowthState
from ..allocation.budget import Budget
from ..core.endings import Converged
from ..core.estimator import Estimator
from ..core.meter import Setup
from ..diagnostics.comparison import Comparison
from ..diagnostics.reference import Reference
from ..diagnostics.trajectory import Trajectory
from ..execution.base import Backend
from ..execution.choose import Described
from ..execution.cones.vectors import MOST_CONE
from ..measurement.wires import MOST_WHOLE, Wires
from ..problem.hamiltonian import PauliSum
from ..problem.layering import Layering
from ..problem.program import Program
from ..solver.averaged_metric import Preconditioner
from ..solver.laplacian_smoothing import LATTICE_EPSILON, LaplacianSmoothing
from ..solver.natural_gradient import NaturalGradient
from ..solver.quasi_newton import QuasiNewton
from ..solver.scales import stiffness
from ..storage.step import Step
from .base import Strategy
from .fermions import summary_of_electrons
from .search_method import SearchMethod
from .tuning import SHORT_LATTICE_PACE, Tuning

# A light cone may have this many qubits. At these widths, a step takes a second on "exact", and a few seconds
# on the emulator.
WIDEST, WIDEST_WITH_SHOTS = 16, 13
# A small lattice may have wider cones with shots, if gates² × amplitudes, summed over all cones, stays within
# this limit.
MOST_EMULATED = 3e9
# A search without shots has converged once PATIENCE steps lower the energy by less than TOLERANCE times the
# sum of the absolute coefficients of H.
PATIENCE, TOLERANCE = 10, 1e-5
# Optimized staircases need only be confirmed, and a step can take seconds. They take these two values.
CONFIRMED = 1, 1e-4
# Up to this many qubits, steps are so cheap that the search keeps the tighter tolerance of other searches.
MOST_POLISHED = 8


@dataclass(frozen=True)
class Costs:
    """Models how much the shot noise and the gate errors of more layers raise the energy.

    The costs are in units of the stiffness ω of H.
    """

    # Shot noise costs this factor times parameters × circuits / shots, as fitted on chains and small planes.
    of_noise: float = 0.15
    # The number of circuits grows as this power of the number of parameters. The first power is for a short
    # system, and the second for a long one.
    circuits_by_size: tuple[float, float] = (1.5, 2.2)
    # Each two-qubit gate costs this factor times its error rate, as found for Ising and Heisenberg chains on
    # a simulated device.
    of_gate: float = 0.7


def can_be_emulated(program: Program, hamiltonian: PauliSum) -> bool:
    """Tell whether light cones can emulate a step with shots in seconds, and not minutes."""
    wires = Wires(program)
    if (widest := wires.widest(hamiltonian.paulis, WIDEST + 1)) > WIDEST:
        return False
    cones = (wires.past(pauli, len(program.ops)) for pauli in hamiltonian.paulis)
    return (
        widest <= WIDEST_WITH_SHOTS or sum(len(c.ops) ** 2 << len(c.qubits) for c in cones) <= MOST_EMULATED
    )


def _two_qubit_gates(program: Program) -> int:
    """Return about the number of CZ gates that a chip runs for this circuit.

    Up to two consecutive rotations on a pair of qubits take two CZ, and more rotations take three.
    """
    counts, latest = list[int](), dict[int, int]()
    for op in (op for op in program.ops if len(op.qubits) == 2):
        first, second = op.qubits
        if latest.get(first, -1) != latest.get(second, -2):
            latest[first] = latest[second] = len(counts)
            counts.append(0)
        counts[latest[first]] += 1
    return sum(2 if count <= 2 else 3 for count in counts)


class Lattice(Strategy):
    def applies(self) -> bool:
        return self.system.layering is not None

    @cached_property
    def _layering(self) -> Layering:
        assert self.system.layering is not None
        return self.system.layering

    def _program_of(self, size: int) -> Program:
        """Return the circuit at the depth that has `size` parameters."""
        return self.system.grown(range(size - self._layering.sizes[0]))

    def goes_by_cones(self, observables: dict[str, PauliSum], backend: Described) -> bool:
        """Tell whether to use light cones. They are preferred wherever they are narrow enough.

        The reason is that the ansatz was chosen to have narrow light cones.
        """
        assert self.system.deepest is not None
        if self._layering.unit == "staircase":
            return False
        wires = Wires(self.system.deepest)
        strings = {
            half for each in observables.values() for pauli in each.paulis for half in wires.halves(pauli)
        }
        is_narrow = (
            wires.widest([*self.system.hamiltonian.start.paulis, *strings], MOST_CONE + 1) <= MOST_CONE
        )
        can_be_long = self.system.num_qubits > MOST_WHOLE and self.can_measure_midway(backend)
        return (can_be_long and is_narrow) or super().goes_by_cones(observables, backend)

    def tuning(self, setup: Setup) -> Tuning:
        """Return a tuning that trusts the start, which was the best of the trials that chose the ansatz."""
        usual = replace(super().tuning(setup), races=False, trusts_start=True)
        return usual if setup.long else replace(usual, pace=SHORT_LATTICE_PACE)

    def preconditioner(self, setup: Setup, exploring_steps: int) -> Preconditioner:
        """Return the usual rule with the ε of lattices. On a long lattice, equivalent gates move together.

        This ansatz starts with a clear force and not on a plateau, so it needs no other smoothing.
        """
        if setup.long:
            return LaplacianSmoothing(classes=self._layering.classes)
        usual = cast(NaturalGradient, super().preconditioner(setup, exploring_steps))
        return replace(usual, epsilon=LATTICE_EPSILON)

    def _is_worth_a_layer(self, gain: float) -> bool:
        return gain > deepening.LEAST_GAIN * np.abs(self.system.hamiltonian.start.coefficients).sum() / 2

    def without_shots(self, usual: SearchMethod, setup: Setup) -> SearchMethod:
        hamiltonian, layering = self.system.hamiltonian.start, self._layering
        method = super().without_shots(usual, setup)
        if self._is_worth_a_layer(max(layering.gains, default=0.0) * hamiltonian.scale):
            stepper = replace(cast(QuasiNewton, method.stepper), restarts=True)
            method = replace(method, most_parameters=layering.sizes[-1], stepper=stepper)
        if setup.long or self.system.num_qubits > MOST_POLISHED:
            patience, tolerance = CONFIRMED if layering.is_trained else (PATIENCE, TOLERANCE)
            ending = Converged(tolerance * float(np.abs(hamiltonian.coefficients).sum()), patience)
            method = replace(method, ending=ending)
        return method

    def most_parameters(self, setup: Setup, backend: Backend, circuits: int, shots: float) -> int:
        """Return the number of parameters to which `shots` can deepen the ansatz, or zero if they cannot.

        A further depth is allowed only if its expected energy gain exceeds what its shot noise and its gate
        errors cost.
        """
        hamiltonian, layering, costs = self.system.hamiltonian.start, self._layering, Costs()
        sizes = layering.sizes

        def cost(size: int) -> float:
            growth = (size / sizes[0]) ** costs.circuits_by_size[setup.long]
            noise = costs.of_noise * size * circuits * growth / shots
            gates = costs.of_gate * backend.gate_error * _two_qubit_gates(self._program_of(size))
            return stiffness(hamiltonian, hamiltonian.sizes) * (noise + gates)

        most, gain = sizes[0], 0.0
        for size, more, added in zip(sizes[1:], layering.gains, np.diff(layering.layers), strict=True):
            # A depth that adds no layer only breaks a symmetry. It gains along directions that are too soft
            # to resolve with shots.
            if not added or (setup.long and not can_be_emulated(self._program_of(size), hamiltonian)):
                break
            if self._is_worth_a_layer((gain := gain + more * hamiltonian.scale) - cost(size) + cost(most)):
                most, gain = size, 0.0
        return most if most > sizes[0] else 0

    def grow(
        self, estimator: Estimator, steps: Sequence[Step], time: float, theta: np.ndarray, state: GrowthState
    ) -> tuple[np.ndarray, GrowthState]:
        """Go on to the next depth if that is due, and return the new parameters and state."""
        method, sizes = estimator.method, self._layering.sizes
        if not (isinstance(method, SearchMethod) and steps and len(theta) < method.most_parameters):
            return theta, state
        if isinstance(method.allocator, Budget):
            is_due = deepening.is_due_with_shots(
                steps, method.allocator, restarts=all(self._layering.restarts)
            )
        else:
            assert isinstance(method.ending, Converged) and isinstance(method.stepper, QuasiNewton)
            constant = self.system.hamiltonian.start.constant
            is_due = deepening.is_due_without_shots(steps, constant, method.ending.tolerance)
        if not is_due:
            return theta, state
        theta = self._layering.deepened(theta)
        estimator.program = self._program_of(len(theta))
        return theta, replace(state, grown=np.arange(len(theta) - sizes[0]))

    def reference(self, run: Trajectory) -> Reference:
        """Return the exact reference in the whole Hilbert space, or in the sector that the user has named.

        The user has asked for the ground state, and not for the lowest state in the symmetry sector of the
        ansatz that was chosen for them.
        """
        return Reference(run, in_sector=False)

    def chosen(self, size: int) -> str:
        return self._layering.describe(size)

    def summary(self, known: Comparison) -> dict[str, Any]:
        layering = self._layering
        trial, constant = layering.trial_energy, self.system.hamiltonian.start.constant
        return summary_of_electrons(self.system) | {
            "layers": layering.layers[layering.sizes.index(len(known.run.program.parameters))],
            "trial_energy": None if trial is None else trial + constant,
        }
