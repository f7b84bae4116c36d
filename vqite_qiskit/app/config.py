"""Reads a config file, and overrides its keys."""

import copy
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.text import beginning_of, read_text
from ..storage.files import PathLike
from .schema import Config

MOST_BYTES = 10_000_000
FILE_KEYS = ("hamiltonian.file", "ansatz.file")
Values = dict[str, Any]


def flattened(values: Mapping[str, Any], prefix: str = "") -> Values:
    """Return nested tables as one mapping with dotted keys, such as "shots.floor".

    A table inside a section, such as `hamiltonian.terms`, stays whole as one value.
    """
    flat: Values = {}
    for name, value in values.items():
        key = prefix + name
        flat |= flattened(value, key + ".") if isinstance(value, Mapping) and "." not in key else {key: value}
    return flat


def _path(key: str, value: Any) -> list[str]:
    """Split a dotted key into the names of its nested tables and of its entry.

    An observable's name may contain dots. So the name is all of the key after "observables.", except that a
    key which sets a single term ends in that term's label.
    """
    if not key.startswith("observables."):
        return key.split(".", 2)
    section, name = key.split(".", 1)
    return [section, name] if isinstance(value, Mapping | list) else [section, *name.rsplit(".", 1)]


def overridden(values: Mapping[str, Any], changes: Mapping[str, Any]) -> Values:
    """Return a copy of the config's values with the `changes` applied. Their keys may be dotted."""
    result = copy.deepcopy(dict(values))
    for key, value in flattened(changes).items():
        *sections, name = _path(key, value)
        table = result
        for section in sections:
            if not isinstance(table := table.setdefault(section, {}), dict):
                raise InputError(f"Cannot set '{key}', since '{section}' is no section.")
        table[name] = value
    return result


def parse_settings(settings: Iterable[str]) -> Values:
    """Parse the `key=value` arguments of `--set`. Each value is read as TOML, or else kept as plain text."""
    changes = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not key or not equals:
            raise InputError(f"--set takes key=value, as in shots.floor=0.4, not {setting!r}.")
        try:
            changes[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            changes[key] = text
        if key == "ansatz.reference":  # A reference such as 1100 is a bit string, and not a number.
            changes[key] = text.strip("\"'")
    return changes


def _anchored(value: Any, folder: Path, key: str = "") -> Any:
    """Return the config's values with each relative path resolved against the config's own folder."""
    if isinstance(value, dict):
        return {name: _anchored(inner, folder, f"{key}.{name}") for name, inner in value.items()}
    if isinstance(value, list):
        return [_anchored(inner, folder, key) for inner in value]
    is_path = isinstance(value, str) and (key.endswith(FILE_KEYS) or key == ".start")
    return str(folder / value) if is_path else value


def _is_config(path: PathLike) -> bool:
    """Tell whether the file is a config rather than a problem file, by its suffix or else by its keys.

    A pipe can be read only once, so it is assumed to be a config.
    """
    if Path(path).suffix.lower() == ".toml" or not Path(path).is_file():
        return True
    text = beginning_of(path) or read_text(path)
    try:
        keys = tomllib.loads(text[:MOST_BYTES])
    except (ValueError, RecursionError):
        return bool(re.search(r"^\[hamiltonian\]", text, re.MULTILINE))
    return bool(set(keys) & {"base", *Config.model_fields})


def config_for(path: PathLike, changes: Mapping[str, Any]) -> Values:
    """Return the config for a file, with the `changes` applied.

    If the file holds a problem and not a config, the config that is returned searches for that problem's
    ground state, by default without shots.
    """
    if _is_config(path):
        return overridden(read_config(path), changes)
    values = overridden({"hamiltonian": {"file": str(path)}}, changes)
    if isinstance(ansatz := values.setdefault("ansatz", {}), dict) and "file" not in ansatz:
        ansatz.setdefault("kind", "auto")
    if not {"budget", "shots"} & set(values):
        values.setdefault("backend", "exact")
    return values


def read_config(path: PathLike, *, is_base: bool = False) -> Values:
    """Read a TOML config, and merge it over the config that its key `base` names, if any."""
    try:
        values = tomllib.loads(read_text(path, MOST_BYTES))
        values = _anchored(values, Path(path).absolute().parent)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if "base" not in values:
        return values
    if is_base or not isinstance(base := values.pop("base"), str):
        raise InputError(f"{path}: 'base' must name a config that has no base itself.")
    return overridden(read_config(Path(path).parent / base, is_base=True), values)
