"""Translate the user's settings for twirling and dynamical decoupling into options of Runtime's Sampler."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from qiskit_ibm_runtime.options_models import SamplerOptions

from ...errors import InputError
from ..device.pieces import Needs
from ..options import IBM

# These options turn both features off, for a measurement that is corrected for gate errors. Such a
# measurement does its own twirling, and decoupling would keep the noise of its idle times from scaling with
# the number of its gates.
UNTOUCHED: dict[str, Any] = {"dynamical_decoupling": {"enable": False}, "twirling": {}}


def passed_through(options: IBM) -> dict[str, Any]:
    """Return the Sampler options that the user asked for, or raise `InputError` if Runtime rejects them."""

    def chosen(value: Any, when_on: dict[str, bool]) -> dict[str, Any]:
        return dict(value) if isinstance(value, Mapping) else when_on if value else {}

    decoupling = chosen(options.dynamical_decoupling, {"enable": True})
    found = {
        # Without `skip_reset_qubits`, decoupling pulses every qubit of the chip, even the unused and the
        # excluded qubits.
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
    """Return the Sampler options without the features that these circuits cannot take.

    Circuits that are corrected for gate errors get neither twirling nor decoupling. Circuits with mid-circuit
    measurements get no twirling: Runtime cannot twirl such a measurement, and its layers of twirled gates
    would stagger measurements that should be simultaneous.
    """
    if needs.is_corrected:
        return UNTOUCHED
    return options | {"twirling": {}} if needs.measures_midway else options


def randomizations(options: dict[str, Any], shots: int) -> int:
    """Return the number of twirled copies among which to divide `shots`, or 0 if twirling is off.

    By default Runtime rounds the shots up to fill its copies, which would exceed the budget. The number is
    therefore chosen so that rounding down loses at most 0.5% of the shots.
    """
    twirling = options["twirling"]
    if not (twirling.get("enable_gates") or twirling.get("enable_measure")):
        return 0
    each, wanted = twirling.get("shots_per_randomization"), twirling.get("num_randomizations")
    if not isinstance(wanted, int):
        wanted = shots // each if isinstance(each, int) else min(shots // 64, 32)
    return next(n for n in range(max(min(wanted, shots), 1), 0, -1) if 200 * (shots % n) <= shots)


def for_shots(options: dict[str, Any], shots: int) -> dict[str, Any]:
    """Return the options with the number of twirled copies and their shots fixed, if twirling is on."""
    if not (copies := randomizations(options, shots)):
        return options
    counts = {"num_randomizations": copies, "shots_per_randomization": shots // copies}
    return options | {"twirling": options["twirling"] | counts}
