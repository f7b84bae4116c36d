"""A backend that simulates the circuits that hardware would get, with the noise of the qubits they use."""

import zlib
from typing import Any

import numpy as np

from ...errors import warn
from ...measurement.circuits import columns
from ...problem.system import System
from ...waiting import tracked
from ..base import PerPlan, Request
from ..batching import count_outcomes
from ..draw import draw
from ..options import Device
from .backend import DeviceBackend, Found, blocks_by_place
from .chips import find_device
from .noisy.circuits import NoisyCircuit
from .noisy.noise import Noise
from .pieces import Pieces
from .schedule import Schedule


class RehearsalBackend(DeviceBackend):
    def __init__(
        self, options: Device, system: System, stored: dict[str, Any] | None, *, ancilla: bool
    ) -> None:
        super().__init__(find_device(options.device), options, system, stored, ancilla=ancilla)
        self._noise = Noise(self.chip)
        if stored and stored.get("noise") != self.stored()["noise"]:
            warn(f"The errors of {self.chip.name} differ from those that this run began with.")
        self._prepared: PerPlan[dict[int, tuple[NoisyCircuit, np.ndarray, object]]] = PerPlan(lambda plan: {})

    def stored(self) -> dict[str, Any]:
        errors = np.concatenate([self.chip.readout, self.chip.single, sorted(self.chip.edges.values())])
        return super().stored() | {"noise": zlib.crc32(errors.astype("<f8").tobytes())}

    def execute(self, request: Request, pieces: Pieces, schedule: Schedule) -> tuple[Found, float]:
        blocks, prepared, rng = blocks_by_place(schedule), self._prepared(request.plan), request.random()
        found: Found = {}
        distributions: dict[tuple[int, int], np.ndarray] = {}
        work = np.cumsum([rows * pieces[circuit].instructions for (circuit, _), rows in blocks.items()])
        with tracked() as report:
            for ((circuit, tile), rows), done in zip(blocks.items(), (work / work[-1]).tolist(), strict=True):
                native = pieces.native(pieces.template(circuit), tile)
                if id(native) not in prepared:
                    # The entry holds on to the circuit, so that no other object can reuse the circuit's id.
                    prepared[id(native)] = NoisyCircuit(native), columns(native), native
                noisy, used, _ = prepared[id(native)]
                physical = [self.layout.tiles[tile][place] for place in pieces[circuit].places]
                values = pieces.values(circuit, request.point.angles)[used]
                if noisy.has_probabilities_for(rows * schedule.shots):
                    distributions[circuit, tile] = noisy.probabilities(self._noise, physical, values)
                else:
                    bits = noisy.draw(self._noise, physical, values, rows * schedule.shots, rng)
                    found[circuit, tile] = count_outcomes(np.packbits(bits, axis=1, bitorder="little"))
                report(done)
        if distributions:
            widths = np.array([len(pieces[circuit].read) for circuit, _ in distributions])
            shots = schedule.shots * np.array([blocks[place] for place in distributions])
            drawn = draw(np.concatenate(list(distributions.values())), widths, shots, rng)
            parts = (np.split(array, drawn.start[1:-1]) for array in (drawn.outcomes, drawn.counts))
            found |= zip(distributions, zip(*parts, strict=True), strict=True)
        return found, sum(seconds for _, seconds in self.jobs(pieces, schedule))
