"""Multi-model climate forecasts and their verification.

The names in `__all__` are the public API. They load on first use, so that `tercile --help` needs no numerical library.
"""

import importlib
from typing import TYPE_CHECKING, Any

from tercile_shared import __version__
from tercile_shared.errors import InputError, ServerError

if TYPE_CHECKING:
    from tercile import methods, scores
    from tercile._bulletin import bulletin
    from tercile._client import Client
    from tercile._files import File
    from tercile._reading import read
    from tercile._result import Result
    from tercile._runs import forecast, intraseasonal, perturb, superensemble, verify, weekly
    from tercile_shared.notices import Notice

__all__ = [
    "Client",
    "File",
    "InputError",
    "Notice",
    "Result",
    "ServerError",
    "__version__",
    "bulletin",
    "forecast",
    "intraseasonal",
    "methods",
    "perturb",
    "read",
    "scores",
    "superensemble",
    "verify",
    "weekly",
]

_HOMES = {
    **dict.fromkeys(("forecast", "intraseasonal", "perturb", "superensemble", "verify", "weekly"), "tercile._runs"),
    "Client": "tercile._client",
    "File": "tercile._files",
    "Notice": "tercile_shared.notices",
    "Result": "tercile._result",
    "bulletin": "tercile._bulletin",
    "read": "tercile._reading",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    if name in __all__:
        return importlib.import_module(f"tercile.{name}")
    raise AttributeError(f"module 'tercile' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
