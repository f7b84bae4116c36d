"""Exact M and V by TensorCircuit-NG on JAX: `pip install tensorcircuit-ng jax`."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import tensorcircuit as tc

import vqite_qiskit as vq


def compiled_step(problem: vq.Problem) -> Callable[[], tuple[np.ndarray, np.ndarray]]:
    """`jit` over `jacfwd` of the state, in double precision. It comes compiled and checked."""
    tc.set_backend("jax")
    tc.set_dtype("complex128")
    ansatz, size = problem.ansatz, problem.num_qubits
    column = {parameter: i for i, parameter in enumerate(ansatz.parameters)}
    matrix = problem.hamiltonian.to_matrix(sparse=True).tocoo()
    hamiltonian = tc.backend.coo_sparse_matrix(
        np.column_stack([matrix.row, matrix.col]), matrix.data, matrix.shape
    )

    def state(theta: jax.Array) -> jax.Array:
        circuit = tc.Circuit(size)
        for entry in ansatz.data:  # its qubit 0 is the highest bit
            qubits = [size - 1 - ansatz.find_bit(qubit).index for qubit in entry.qubits]
            angle = {"theta": theta[column[entry.params[0]]]} if entry.params else {}
            getattr(circuit, entry.name)(*qubits, **angle)
        return circuit.state()

    @jax.jit
    def equations(theta: jax.Array) -> tuple[jax.Array, jax.Array]:
        tangents, psi = jax.jacfwd(lambda values: (state(values),) * 2, has_aux=True)(theta)
        overlaps = tangents.conj().T @ psi
        metric = (tangents.conj().T @ tangents - jnp.outer(overlaps, overlaps.conj())).real
        return metric, -(tangents.conj().T @ (hamiltonian @ psi)).real

    start = jnp.asarray(problem.initial_parameters)

    def work() -> tuple[np.ndarray, np.ndarray]:
        return jax.block_until_ready(equations(start))

    ours = vq.equations(problem, backend="exact")
    np.testing.assert_allclose(work()[0], ours.metric, atol=1e-9)
    np.testing.assert_allclose(work()[1], ours.force, atol=1e-9)
    return work
