"""The errors that Tercile raises on purpose."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the remedy, and is shown as it is."""


class RunDismissed(Exception):
    """Raised inside a stage once its run has been dismissed."""


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs Tercile's '{extra}' extra. From Tercile's folder, run: pip install '.[{extra}]'"
        ) from error
