"""The small run that the tests send to the mock."""

import vqite_qiskit as vq

from .oracles import chain


def hardware(device="ibm_guadalupe", **options):
    return vq.IBM(
        device, **{"max_qpu_seconds": 500, "jobs_per_minute": 1000, "retry_seconds": 1e-3} | options
    )


def run(out="run", **options):
    return vq.evolve(
        chain(2),
        0.2,
        backend=hardware(**options),
        shots=1000,
        stepper=vq.Euler(0.1, None),
        seed=1,
        out=out,
        gate_mitigation=False,
    )


def paid_once(ibm, steps=3):
    return len(ibm.paid) == len(set(ibm.paid)) == steps
