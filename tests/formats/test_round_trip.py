"""A random operator, written in each format that is read, comes back as it was."""

import json

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from tests.support.files import read


def factors(label):
    return [(letter, qubit) for qubit, letter in enumerate(reversed(label)) if letter != "I"]


def spelled(label, form, between=" ", identity=""):
    return between.join(form.format(*factor) for factor in factors(label)) or identity


def each(line, between="\n", head=""):
    return lambda terms: head + between.join(line(label, value) for label, value in terms)


def listed(entry, around=lambda entries: entries):
    return lambda terms: json.dumps(around([entry(label, value) for label, value in terms]))


def operator(terms):
    return SparsePauliOp.from_list(terms)


def printed(terms):
    with np.printoptions(precision=17):
        return repr(operator(terms))


def on_qubits(label, value):
    return {"label": spelled(label, "{0}", ""), "qubits": [q for _, q in factors(label)], "coeff": value}


def orquestra(label, value):
    ops = [{"qubit": qubit, "op": letter} for letter, qubit in factors(label)]
    return {"pauli_ops": ops, "coefficient": {"real": value, "imag": 0}}


WRITERS = {
    "openfermion": each(lambda p, c: f"{complex(c)} [{spelled(p, '{}{}')}]", " +\n", "QubitOperator:\n"),
    "pennylane old": each(lambda p, c: f"({c}) [{spelled(p, '{}{}', identity='I0')}]", "\n+ "),
    "pennylane": each(lambda p, c: f"{c} * ({spelled(p, '{}({})', ' @ ', 'I(0)')})", " + "),
    "cirq": each(lambda p, c: f"{c:+}*{spelled(p, '{}(q({}))', '*', 'I')}", ""),
    "xacc": each(lambda p, c: f"({c},0) {spelled(p, '{}{}')}", " + "),
    "cuda-q": each(lambda p, c: f"[{c}+0j] {p[::-1]}"),
    "cuda-q indexed": each(lambda p, c: f"({c}+0i) * {spelled(p, '{}{}', '', 'I0')}", " + "),
    "coefficient first": each(lambda p, c: f"{c} * {p}"),
    "label first": each(lambda p, c: f"{p}\t{c}"),
    "bare constant": each(lambda p, c: f"{c} {spelled(p, '{}{}')}"),
    "wrapped after signs": each(lambda p, c: f"{c} {p}", " +\n"),
    "alternating": each(lambda p, c: f"{p}\n{c}"),
    "alternating, coefficient first": each(lambda p, c: f"{c}\n{p}"),
    "decimal commas": each(lambda p, c: f"{p};{c}".replace(".", ",")),
    "csv": each(lambda p, c: f"{p},{c},0", head="label,real,imag\n"),
    "csv with signs": each(lambda p, c: f"{p},{np.sign(c):.0f},{abs(c)}", head="label,sign,coeff\n"),
    "csv with qubits": each(
        lambda p, c: f"{spelled(p, '{0}', '', 'I')},{spelled(p, '{1}')},{c}", head="pauli,qubits,coeff\n"
    ),
    "printed": printed,
    "to_list": lambda terms: repr(operator(terms).to_list()),
    "to_sparse_list": lambda terms: repr(operator(terms).to_sparse_list()),
    "json map": lambda terms: json.dumps(dict(terms)),
    "json pairs": listed(lambda p, c: [c, p]),
    "json columns": lambda terms: json.dumps({"labels": [*dict(terms)], "coeffs": [c for _, c in terms]}),
    "json with qubits": listed(on_qubits),
    "orquestra": listed(orquestra, lambda entries: {"schema": "qubit_op", "terms": entries}),
    "aqua": listed(
        lambda p, c: {"label": p, "coeff": {"real": c, "imag": 0.0}},
        lambda entries: {"problem": {"name": "energy"}, "input": {"qubit_op": {"paulis": entries}}},
    ),
    "incar": listed(lambda p, c: f"{c}*{p[::-1]}", lambda entries: {"h": entries}),
    "symmer": listed(
        lambda p, c: (p[::-1], [c, 0.0]),
        lambda entries: {"hamiltonian": dict(entries), "data": {"qubit_encoding": "jordan_wigner"}},
    ),
}


@pytest.mark.parametrize("form", WRITERS)
def test_a_random_operator_comes_back(form):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        width, size = int(rng.choice([1, 2, 3, 5, 12])), int(rng.integers(1, 9))
        labels = {"".join(rng.choice([*"IIXYZ"], width)) for _ in range(size)} | {"X" + "I" * (width - 1)}
        values = rng.normal(size=len(labels)) * 10.0 ** rng.integers(-7, 5, len(labels))
        terms = list(zip(rng.permutation(sorted(labels)).tolist(), values.tolist(), strict=True))
        content = WRITERS[form](terms)
        assert dict(read(content).to_list()) == pytest.approx(dict(terms), rel=1e-9), content
