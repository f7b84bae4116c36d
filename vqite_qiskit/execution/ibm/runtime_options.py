"""Runtime's own twirling and dynamical decoupling, as the user asked for them."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from qiskit_ibm_runtime.options_models import SamplerOptions

from ...errors import InputError
from ..device.pieces import Needs
from ..options import IBM

# A corrected reading twirls by itself, and decoupling would keep its waits from scaling with its gates.
UNTOUCHED: dict[str, Any] = {"dynamical_decoupling": {"enable": False}, "twirling": {}}


def passed_through(options: IBM) -> dict[str, Any]:
    def chosen(value: Any, when_on: dict[str, bool]) -> dict[str, Any]:
        return dict(value) if isinstance(value, Mapping) else when_on if value else {}

    decoupling = chosen(options.dynamical_decoupling, {"enable": True})
    found = {
        # Left to itself, decoupling pulses every qubit of the chip, the unused and the excluded ones too.
        "dynamical_decoupling": {"enable": bool(decoupling), "skip_reset_qubits": True} | decoupling,
        "twirling": chosen(options.twirling, {"enable_gates": True, "enable_measure": True}),
    }
    try:
        SamplerOptions(**found)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"Runtime refuses the option {'.'.join(map(str, first['loc']))}: {first['msg']}."
        ) from None
    return found


def allowed_by(needs: Needs, options: dict[str, Any]) -> dict[str, Any]:
    """Runtime cannot twirl a mid-circuit measurement, and its layers of twirled gates would stagger them."""
    if needs.is_corrected:
        return UNTOUCHED
    return options | {"twirling": {}} if needs.measures_midway else options


def randomizations(options: dict[str, Any], shots: int) -> int:
    """Left to itself, twirling rounds the shots up, and so past the budget."""
    twirling = options["twirling"]
    if not (twirling.get("enable_gates") or twirling.get("enable_measure")):
        return 0
    each, wanted = twirling.get("shots_per_randomization"), twirling.get("num_randomizations")
    if not isinstance(wanted, int):
        wanted = shots // each if isinstance(each, int) else min(shots // 64, 32)
    return next(n for n in range(max(min(wanted, shots), 1), 0, -1) if 200 * (shots % n) <= shots)


def for_shots(options: dict[str, Any], shots: int) -> dict[str, Any]:
    if not (copies := randomizations(options, shots)):
        return options
    counts = {"num_randomizations": copies, "shots_per_randomization": shots // copies}
    return options | {"twirling": options["twirling"] | counts}
