"""Reading a config file, and overriding its keys."""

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
    """Nested tables as dotted keys. Those below a section, such as `terms`, stay whole."""
    flat: Values = {}
    for name, value in values.items():
        key = prefix + name
        flat |= flattened(value, key + ".") if isinstance(value, Mapping) and "." not in key else {key: value}
    return flat


def _path(key: str, value: Any) -> list[str]:
    """An observable's name may hold dots. It is all the rest of the key, but for the label of one term."""
    if not key.startswith("observables."):
        return key.split(".", 2)
    section, name = key.split(".", 1)
    return [section, name] if isinstance(value, Mapping | list) else [section, *name.rsplit(".", 1)]


def overridden(values: Mapping[str, Any], changes: Mapping[str, Any]) -> Values:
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
    """Each `key=value` holds a TOML value, or else plain text."""
    changes = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not key or not equals:
            raise InputError(f"--set takes key=value, as in shots.floor=0.4, not {setting!r}.")
        try:
            changes[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            changes[key] = text
        if key == "ansatz.reference":  # 1100 is a string of bits and no number
            changes[key] = text.strip("\"'")
    return changes


def _anchored(value: Any, folder: Path, key: str = "") -> Any:
    """With the files that a config names taken relative to its own folder."""
    if isinstance(value, dict):
        return {name: _anchored(inner, folder, f"{key}.{name}") for name, inner in value.items()}
    if isinstance(value, list):
        return [_anchored(inner, folder, key) for inner in value]
    is_path = isinstance(value, str) and (key.endswith(FILE_KEYS) or key == ".start")
    return str(folder / value) if is_path else value


def _is_config(path: PathLike) -> bool:
    """By its name, or else by its keys. A pipe can be read only once, and is taken for one."""
    if Path(path).suffix.lower() == ".toml" or not Path(path).is_file():
        return True
    text = beginning_of(path) or read_text(path)
    try:
        keys = tomllib.loads(text[:MOST_BYTES])
    except (ValueError, RecursionError):
        return bool(re.search(r"^\[hamiltonian\]", text, re.MULTILINE))
    return bool(set(keys) & {"base", *Config.model_fields})


def config_for(path: PathLike, changes: Mapping[str, Any]) -> Values:
    """With the `changes`. A problem's own file stands for the search for its ground state, without shots."""
    if _is_config(path):
        return overridden(read_config(path), changes)
    values = overridden({"hamiltonian": {"file": str(path)}}, changes)
    if isinstance(ansatz := values.setdefault("ansatz", {}), dict) and "file" not in ansatz:
        ansatz.setdefault("kind", "auto")
    if not {"budget", "shots"} & set(values):
        values.setdefault("backend", "exact")
    return values


def read_config(path: PathLike, *, is_base: bool = False) -> Values:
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
