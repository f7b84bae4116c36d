"""A researcher's own regularizer, stepper and cost, through the public names alone."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq
from tests.support.ibm_runs import hardware, paid_once
from tests.support.oracles import chain, same_run
from tests.support.own_parts import Memory, Plain, Shifted, TwoStep, of_velocity

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
SAMPLED = {"backend": "emulator", "seed": 2}


def returning(function):
    class Given(vq.Regularizer):
        def invert(self, eigenvalues):
            return function(eigenvalues)

    return Given()


def stepping(function, initial=None):
    class Given(vq.Stepper):
        def initial_state(self):
            return initial

        def step(self, at, state):
            return function(at)

    return Given()


def test_own_parts_that_restate_the_papers_give_the_papers_run():
    papers = vq.evolve(chain(3), 0.3, shots=2000, stepper=vq.Euler(0.1, None), **SAMPLED)
    for own in ({"regularizer": Shifted()}, {"shots": vq.PerStep(2000, cost=of_velocity)}):
        result = vq.evolve(chain(3), 0.3, **{"shots": 2000, "stepper": vq.Euler(0.1, None)} | own, **SAMPLED)
        np.testing.assert_allclose(result.parameters, papers.parameters, atol=1e-9)
        np.testing.assert_allclose(result.history[2].spectrum, papers.history[2].spectrum, atol=1e-9)
    exact = [vq.evolve(chain(3), 1.0, backend="exact", stepper=own) for own in (Plain(), vq.Euler(0.1, None))]
    assert exact[0].times[-1] == 1.0
    np.testing.assert_allclose(
        exact[0].parameters, exact[1].parameters, atol=1e-6
    )  # ε = 1e-6 magnifies rounding


def test_a_cost_gets_the_public_equations_and_steers_the_shots():
    seen = []

    def of_first_parameter(equations, inverse, velocity):
        seen.append(isinstance(equations, vq.Equations) and np.allclose(inverse @ equations.force, velocity))
        return np.diag(np.arange(len(velocity)) == 0).astype(float)

    runs = [
        vq.evolve(chain(3), 0.05, shots=vq.PerStep(cost=c), **SAMPLED)
        for c in (of_first_parameter, "velocity")
    ]
    first = np.array([circuit.name.startswith("V[0]") for circuit in vq.circuits(chain(3))])
    own, usual = (run.history[1].shots[first].sum() for run in runs)
    assert seen and all(seen) and own > 2 * usual


def test_own_parts_serve_a_growing_ansatz_a_budget_and_a_long_chain():
    parts = {"regularizer": Shifted(), "shots": vq.PerStep(cost=of_velocity)}
    grown = vq.evolve(vq.Problem(vq.tfim(3), vq.Adaptive()), 0.1, **parts, **SAMPLED)
    usual = vq.evolve(vq.Problem(vq.tfim(3), vq.Adaptive()), 0.1, **SAMPLED)
    assert grown.generators == usual.generators != []
    assert vq.evolve(chain(2), 0.3, total_shots=1e6, regularizer=Shifted(), **SAMPLED).times[-1] == 0.3

    class Frozen(vq.Tikhonov):
        def invert(self, eigenvalues):
            return 0 * eigenvalues

    long = vq.Problem(vq.tfim(18), vq.brickwork_ansatz(18, 1))
    result = vq.evolve(long, 0.04, plan="grouped", **parts | {"regularizer": Frozen()}, **SAMPLED)
    assert (result.final_parameters == long.initial_parameters).all()


def test_a_run_with_own_parts_opens_without_them_and_resumes_with_them():
    parts = {"regularizer": Shifted(0.02), "stepper": TwoStep(), "shots": vq.PerStep(500, 0.3, of_velocity)}
    options = {"mode": "real", "observables": {"X": SparsePauliOp("IX")}, **parts, **SAMPLED}
    stopped = vq.evolve(chain(2), 0.5, out="run", callback=lambda step: step.index == 3, **options)
    assert vq.load("run").summary() == stopped.summary()

    for left_out, hint in (
        ("regularizer", "regularizer=..."),
        ("stepper", "TwoStep"),
        ("shots", "PerStep.500"),
    ):
        with pytest.raises(vq.InputError, match=hint):
            vq.resume("run", **{name: part for name, part in parts.items() if name != left_out})
    for changed in (
        {"regularizer": Shifted(0.03)},
        {"stepper": Plain()},
        {"shots": vq.PerStep(600, 0.3, of_velocity)},
    ):
        with pytest.raises(vq.InputError, match="began with"):
            vq.resume("run", **parts | changed)
    assert vq.load("run").status == "stopped"

    same_run(vq.resume("run", **parts), vq.evolve(chain(2), 0.5, **options))
    assert vq.resume("run").status == "finished"
    assert vq.resume("run", time=0.6, **parts).times[-1] == 0.6


def test_a_stored_part_is_not_replaced_on_resuming():
    vq.evolve(chain(2), 0.5, out="path", callback=lambda step: True, **SAMPLED)
    vq.ground_state(chain(2), 1e5, out="search", callback=lambda step: True, **SAMPLED)
    with pytest.raises(vq.InputError, match="cannot change"):
        vq.resume("path", regularizer=Shifted())
    with pytest.raises(vq.InputError, match="for a run of evolve"):
        vq.resume("search", regularizer=Shifted())
    assert vq.resume("path", regularizer=vq.Tikhonov()).status == "finished"


def test_a_job_of_a_run_with_own_parts_is_paid_once(ibm):
    parts = {"regularizer": Shifted(), "stepper": Plain(), "shots": vq.PerStep(1000, cost=of_velocity)}
    options = {"backend": hardware(), "gate_mitigation": False, "seed": 1, "out": "run"}
    vq.evolve(chain(2), 0.2, callback=lambda step: True, **parts, **options)
    assert vq.resume("run", **parts).status == "finished" and paid_once(ibm)


def test_an_own_stepper_is_priced_by_its_longest_step():
    own, usual = (
        vq.estimate(chain(2), 1.0, backend="fake_manila", stepper=s) for s in (Plain(), vq.Euler(0.1, None))
    )
    assert own.qpu_seconds == usual.qpu_seconds and own.steps_range[1] > own.steps == 10
    with pytest.raises(vq.InputError, match="attribute max_dt"):
        vq.estimate(chain(2), 1.0, backend="fake_manila", stepper=TwoStep())


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ({"regularizer": Shifted}, "an instance"),
        ({"regularizer": lambda eigenvalues: eigenvalues}, "subclass of vq.Regularizer"),
        ({"regularizer": returning(lambda values: 1.0)}, "one real number for each"),
        ({"regularizer": returning(lambda values: 1j * values)}, "one real number for each"),
        ({"regularizer": returning(lambda values: np.nan * values)}, "Given.invert gave nan"),
        ({"stepper": stepping(lambda at: at.theta)}, "must return"),
        ({"stepper": stepping(lambda at: (at.time + 0.1, at.theta))}, "must return"),
        ({"stepper": stepping(lambda at: ((0.1, at.theta[:1]), None))}, "returned 1 parameters"),
        ({"stepper": stepping(lambda at: ((0.5, at.theta), None))}, "must not pass"),
        ({"stepper": stepping(lambda at: ((-0.1, at.theta), None))}, "went back"),
        (
            {"shots": vq.PerStep(cost=lambda equations, inverse, velocity: velocity)},
            "real matrix of the shape",
        ),
        ({"shots": vq.PerStep(cost=lambda equations, inverse, velocity: np.nan * inverse)}, "NaN"),
        ({"shots": vq.PerStep(cost=lambda equations, inverse, velocity: -inverse @ inverse)}, "reward noise"),
    ],
)
def test_a_faulty_part_is_refused_with_its_cause(part, cause):
    with pytest.raises(vq.VqiteError, match=cause):
        vq.evolve(chain(2), 0.2, **part, **SAMPLED)


@dataclass(frozen=True)
class Listed:
    velocities: list = field(default_factory=list)


@pytest.mark.parametrize(
    ("initial", "later"),
    [(None, Memory()), ((), (1.0,)), (Listed(), Listed([1.0])), (1.0, None), (None, object())],
)
def test_a_state_that_would_come_back_changed_is_not_stored(initial, later):
    stepper = stepping(lambda at: ((at.end, at.theta), later), initial)
    assert vq.evolve(chain(2), 0.2, stepper=stepper, backend="exact").steps == 1
    with pytest.raises(vq.InputError, match="cannot store the state of Given"):
        vq.evolve(chain(2), 0.2, stepper=stepper, backend="exact", out="run")
