"""What a report needs to know of how a run was set up."""

from typing import NamedTuple

from ..problem.hamiltonian import PauliSum


class Outline(NamedTuple):
    mode: str
    seed: int
    end_time: float | None  # None for a search for the ground state, which follows no path in time
    distance: bool  # whether L² was measured
    observables: dict[str, PauliSum]
    chosen: str  # what was chosen for the user, in words
    earlier_shots: float  # that other runs have put into its first state
