"""A device whose calibration changes while a run waits, or has gaps."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

import vqite_qiskit as vq
from tests.support.ibm_runs import paid_once, run
from tests.support.oracles import chain

DEVICE = "ibm_guadalupe"


def couplers(job):
    circuits = [item.circuit for item in job.program.program.items]
    pairs = ([c.find_bit(q).index for q in op.qubits] for c in circuits for op in c.data if op.name == "cx")
    return {tuple(sorted(pair)) for pair in pairs}


@pytest.mark.parametrize("removed", [False, True], ids=["error of one", "not operational"])
@pytest.mark.parametrize("tiles", [1, "all"])
def test_a_run_leaves_a_coupler_that_has_died(ibm, unbroken, tiles, removed):
    def recalibrate(*at):
        if at == ("after", 1):
            ibm.break_coupler(DEVICE, min(couplers(ibm.jobs["job-1"])), removed=removed)

    ibm.hook = recalibrate
    with pytest.warns(vq.VqiteWarning) as said:
        result = run(tiles=tiles)
    first, *later = ibm.jobs.values()
    assert all(min(couplers(first)) not in couplers(job) for job in later)
    assert len(ibm.paid) == 3
    assert any("moves to other qubits" in str(warning.message) for warning in said)
    assert any("not working when step 0 was fetched" in text for text in vq.load("run").warnings)
    (move,) = json.loads(Path("run/jobs.json").read_text())["moves"]
    assert move["step"] == 1
    assert "coupler" in move["reason"]
    # Shots move the last state's energy by about 0.01.
    assert result.state_energy == pytest.approx(unbroken.state_energy, abs=0.06)


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
def test_a_job_that_is_out_is_read_with_the_layout_that_it_was_sent_with(ibm, unbroken):
    ibm.hook = lambda *at: at == ("running", 2) and setattr(ibm, "token_valid", False)
    with pytest.raises(vq.RunError, match="token"):
        run()
    ibm.break_coupler(DEVICE, dead := min(couplers(ibm.jobs["job-2"])), removed=True)
    ibm.token_valid, ibm.hook = True, lambda *at: at == ("running", 3) and setattr(ibm, "token_valid", False)
    with pytest.raises(vq.RunError, match="token"):
        vq.resume("run")
    ibm.token_valid = True
    np.testing.assert_array_equal(vq.resume("run").parameters, unbroken.parameters)
    assert dead not in couplers(ibm.jobs["job-3"])
    assert paid_once(ibm)


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
def test_a_chip_with_no_room_left_stops_the_run_until_it_is_mended(ibm, unbroken):
    def break_all(*at):
        for pair in FakeGuadalupeV2().coupling_map if at == ("after", 1) else ():
            ibm.break_coupler(DEVICE, pair)

    ibm.hook = break_all
    with pytest.raises(vq.RunError, match="Resume later"):
        run()
    ibm.calibrations.clear()
    np.testing.assert_array_equal(vq.resume("run").energies, unbroken.energies)


@pytest.mark.parametrize("name", ["measure", "sx", "cx"])
def test_a_missing_error_figure_counts_as_bad(name):
    def qubits(device):
        return vq.estimate(chain(2), 0.1, backend=device).tiles[0][:2]

    device = FakeGuadalupeV2()
    best = set(qubits(device))
    for at, entry in device.target[name].items():
        if best.issuperset(at):
            entry.error = None
    assert set(qubits(device)) != best
