"""Variational imaginary- and real-time evolution for Qiskit that spends few shots.

The names in `__init__.pyi` are public, and the modules are private. Each name is imported on first use, so
that the command starts without loading Qiskit.
"""

import lazy_loader

__getattr__, _, _names = lazy_loader.attach_stub(__name__, __file__)
# `VarQITE` and `VarQRTE` need an optional dependency, so `import *` leaves them out.
__all__ = [name for name in _names if name not in ("VarQITE", "VarQRTE", "__version__")]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
