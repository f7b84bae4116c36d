"""The tuple keys of OpenFermion's `operator.terms`, as Python prints them or as JSON strings hold them."""

import re

# A factor is a mode with 1 to create or 0 to annihilate, or a qubit with its Pauli letter.
_FACTOR = re.compile(r"""\(\s*+(\d++)\s*+,\s*+['"\\]*+([01XYZ])['"\\]*+\s*+\)""")
_KEY = re.compile(rf"""['"]?\((?P<factors>(?:\s*+{_FACTOR.pattern}\s*+,?)*+)\s*+\)['"]?(?=\s*+:)""")
LADDER_MARK = "ladders:"  # This prefix marks a rewritten key as a term of a fermion operator.


def has_ladder_keys(text: str) -> bool:
    """Tell whether the text is a map with keys such as ((0, 1), (1, 0))."""
    return "{" in text and any(key[3] in ("0", "1") for key in _KEY.finditer(text))


def with_plain_keys(text: str) -> str:
    """Rewrite ((0, 'X'), (1, 'Z')) as "X0 Z1", and ((0, 1), (1, 0)) as "0^ 1" after the `LADDER_MARK`."""
    is_fermionic = has_ladder_keys(text)

    def rewritten(key: re.Match[str]) -> str:
        factors = _FACTOR.findall(key["factors"])
        if not is_fermionic:
            return '"{}"'.format(" ".join(letter + qubit for qubit, letter in factors) or "I")
        ladders = (mode + {"1": "^", "0": ""}.get(action, action) for mode, action in factors)
        return f'"{LADDER_MARK}{" ".join(ladders)}"'

    return _KEY.sub(rewritten, text)
