"""The time to a low energy of the Heisenberg chain, against quimb's gradient optimization of a circuit.

It needs `pip install quimb jax`. quimb gets the circuit that we have chosen: singlets, and staircases of
exchange gates, from small random angles, and starts again if it ends too high. It runs L-BFGS with JAX's
compiled gradients, and its time to compile is counted, as the time of our race of candidates and of DMRG is.
"""

import sys
import time
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import quimb as qu
import quimb.tensor as qtn

import vqite_qiskit as vq

SITES = int(sys.argv[1]) if sys.argv[1:] else 50
PATIENCE = 11  # quimb may take this many times our time.
jax.config.update("jax_enable_x64", True)
warnings.simplefilter("ignore", vq.VqiteWarning)
BOND = 4 * qu.ham_heis(2, sparse=False).real


def exchange(angles: jax.Array) -> jax.Array:
    swap = jnp.eye(4)[jnp.array([0, 2, 1, 3])]
    return (jnp.cos(angles[0]) * jnp.eye(4) - 1j * jnp.sin(angles[0]) * swap).reshape(2, 2, 2, 2)


def circuit(staircases: int) -> qtn.TensorNetwork:
    rng, gates = np.random.default_rng(0), qtn.Circuit(SITES)
    for first in range(0, SITES, 2):
        gates.apply_gates([("X", first), ("X", first + 1), ("H", first), ("CX", first, first + 1)])
    state = gates.psi
    for first in list(range(SITES - 1)) * staircases:
        gate = qu.tensor.array_ops.PArray(exchange, rng.normal(0, 0.05, 1))
        state.gate_(gate, (first, first + 1), contract=False, tags="EXCHANGE")
    return state


def energy(state: qtn.TensorNetwork, operator: qtn.MatrixProductOperator) -> jax.Array:
    bra = state.conj(mangle_inner=True).reindex_sites(operator.lower_ind_id)
    return (bra | operator | state).contract(all, optimize="auto-hq").real


def main() -> None:
    began = time.perf_counter()
    ours = vq.ground_state(vq.xxz(SITES), backend="exact", max_cz=10 * SITES)
    seconds, true = time.perf_counter() - began, ours.exact_energy
    print(
        f"ours: {100 * (1 - ours.energy / true):.3f}% above the ground energy in {seconds:.0f} s", flush=True
    )

    began = time.perf_counter()

    def watch(optimizer: qtn.TNOptimizer) -> None:
        if optimizer.loss <= ours.energy or time.perf_counter() - began > PATIENCE * seconds:
            raise KeyboardInterrupt  # quimb ends its optimization on this, and keeps the result.

    optimizer = qtn.TNOptimizer(
        circuit(ours.summary()["layers"]),
        energy,
        loss_constants={"operator": qtn.MPO_ham_heis(SITES, j=4)},
        tags="EXCHANGE",
        autodiff_backend="jax",
        callback=watch,
        progbar=False,
    )
    rng, vector = np.random.default_rng(1), optimizer.vectorizer.vector
    optimizer.optimize(100_000)
    first = time.perf_counter() - began, min(optimizer.losses)
    print(f"quimb's first descent: {100 * (1 - first[1] / true):.3f}% in {first[0]:.0f} s", flush=True)
    while min(optimizer.losses) > ours.energy and time.perf_counter() - began < PATIENCE * seconds:
        optimizer.vectorizer.vector[:] = rng.normal(0, 0.05, len(vector))
        optimizer.optimize(100_000)
    theirs, best = time.perf_counter() - began, min(optimizer.losses)
    print(f"quimb: {100 * (1 - best / true):.3f}% in {theirs:.0f} s and {optimizer.nevals} gradients")
    print(
        f"ratio of the times: {theirs / seconds:.1f}",
        "" if best <= ours.energy else "(our energy not reached)",
    )


if __name__ == "__main__":
    main()
