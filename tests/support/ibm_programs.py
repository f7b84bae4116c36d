"""What the mock does with a posted program: check it against IBM's rules, and simulate it."""

import json
import zlib
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor import version_2_0 as schema
from qiskit_ibm_runtime.fake_provider import FakeBerlin, FakeBoston, FakeGuadalupeV2
from qiskit_ibm_runtime.fake_provider.executor.broadcast_sample import broadcast_sample
from qiskit_ibm_runtime.quantum_program.converters.converters_2_0 import quantum_program_from_2_0

from vqite_qiskit.execution.device.chips import Chip
from vqite_qiskit.execution.device.noisy.circuits import NoisyCircuit
from vqite_qiskit.execution.device.noisy.noise import Noise

DEVICES = {"ibm_guadalupe": FakeGuadalupeV2, "ibm_boston": FakeBoston, "ibm_berlin": FakeBerlin}
WEIGHTS = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "cz": 5, "cx": 5, "ecr": 5, "measure": 10, "reset": 17}
WEIGHTS["measure_2"] = WEIGHTS["measure"]


@cache
def device(name):
    fake = DEVICES[name]()
    files = {"configuration": fake.conf_filename, "properties": fake.props_filename}
    documents = {
        kind: json.loads(Path(fake.dirname, file).read_text()) | {"backend_name": name}
        for kind, file in files.items()
    }
    return fake, documents, Noise(Chip(fake))


class Program:
    def __init__(self, name, params):
        self.name, self.model = name, schema.ParamsModel.model_validate(params)
        self.program, self.options = quantum_program_from_2_0(self.model)
        self.rows = [int(np.prod(item.shape)) for item in self.program.items]
        self.executions = sum(self.rows) * self.program.shots
        self.seconds = 3 + self.executions * 255e-6
        # Equal programs give equal results, so that a run with faults can be compared with one without.
        arguments = [
            getattr(item, "circuit_arguments", np.zeros(0)).round(8).tolist() for item in self.program.items
        ]
        self.content = zlib.crc32(repr((self.rows, self.program.shots, arguments)).encode())

    def violation(self):
        """IBM's error code and reason, or None."""
        target, load = device(self.name)[0].target, Counter()
        if self.executions > 10_000_000:
            return 1520, "The job has more than 10 million executions."
        for item, rows in zip(self.program.items, self.rows, strict=True):
            index = {qubit: i for i, qubit in enumerate(item.circuit.qubits)}
            kinds = Counter(
                (entry.name, entry.qubits) for entry in item.circuit.data if entry.name != "barrier"
            )
            for (name, qubits), times in kinds.items():
                if not target.instruction_supported(name, at := tuple(index[qubit] for qubit in qubits)):
                    return 1517, f"The instruction {name} on qubits {at} is not supported."
                load.update(dict.fromkeys(at, rows * times * WEIGHTS[name]))
        return (6073, "Too many control instructions.") if max(load.values()) > 26_800_000 else None

    def _run(self, item, rng, distort):
        if hasattr(item, "samplex"):
            item.samplex.finalize()
            arrays = dict(broadcast_sample(item.samplex, item.samplex_arguments, item.shape, rng))
            values = arrays.pop("parameter_values")
        else:
            arrays, values = {}, item.circuit_arguments
        noisy, noise, shots = NoisyCircuit(item.circuit), device(self.name)[2], self.program.shots
        bits = np.zeros((*item.shape, shots, item.circuit.num_clbits), dtype=bool)
        for row in np.ndindex(*item.shape):
            own = np.asarray(values[row], dtype=float)
            bits[row] = noisy.draw(noise, range(item.circuit.num_qubits), own, shots, rng)
        bits = distort(item.circuit, bits, rng)
        return arrays | {item.circuit.cregs[0].name: bits}

    def result(self, distort):
        rng = np.random.default_rng(self.content)
        data = [
            schema.QuantumProgramResultItemModel(
                results={
                    name: CompressedTensorModel.from_numpy(array)
                    for name, array in self._run(item, rng, distort).items()
                },
                metadata=schema.ItemMetadataModel(),
            )
            for item in self.program.items
        ]
        sent = self.model.quantum_program
        return schema.QuantumProgramResultModel(
            data=data,
            metadata=schema.MetadataModel(chunk_timing=[]),
            passthrough_data=sent.passthrough_data,
            semantic_role=sent.semantic_role,
        ).model_dump_json()
