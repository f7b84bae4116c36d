"""The options with which a user settles what a file leaves ambiguous: `select`, `ignore` and `decimal`."""

from collections.abc import Mapping, Sequence
from typing import Any

from .. import checks
from ..errors import InputError
from .numerals import MARKS, Numerals

Selection = str | float | Mapping[str, Any]


class Choices:
    """The validated options for reading one file.

    A reader takes the `select` option when it applies the option. `finish` refuses a selection that no reader
    took, so that a selection is never silently ignored.
    """

    def __init__(
        self, select: Selection | None = None, ignore: str | Sequence[str] = (), decimal: str | None = None
    ) -> None:
        if not isinstance(select, Mapping | str | int | float | None):
            raise InputError(f"select must be an operator's name, or map columns to values, not {select!r}.")
        names = [ignore] if isinstance(ignore, str) else ignore
        if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
            raise InputError(f"ignore must list the names of columns or entries, not {ignore!r}.")
        self.ignored = set(names)
        self.numerals = Numerals(None if decimal is None else checks.choice("decimal mark", decimal, MARKS))
        self._select = select

    def take_rows(self) -> dict[str, Any]:
        """Consume `select` if it maps column names to the values of the rows to keep, and return that map.

        The map is empty if the user selected no rows.
        """
        if not isinstance(select := self._select, Mapping):
            return {}
        self._select = None
        return dict(select)

    def take_operator(self) -> str | None:
        """Consume `select` if it names one of several operators, and return that name, or else None."""
        if (select := self._select) is None or isinstance(select, Mapping):
            return None
        self._select = None
        return str(select)

    def finish(self) -> None:
        """Raise an `InputError` if no reader used `select`, or if the file's decimal mark is ambiguous."""
        if self._select:
            raise InputError(
                f"select={self._select!r} picks nothing here. It takes the name of an operator in JSON, "
                'or a column and its value, as in {"R": 0.7}.'
            )
        self.numerals.check()
