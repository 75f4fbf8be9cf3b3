"""Transmission network expansion planning: cheap plans, soon, with a proven bound."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tepdist.api import Case, CheckResult, InputError, Progress, Result, check, read_case, resume, solve
    from tepdist.methods.workbench import Workbench

__all__ = [
    "Case",
    "CheckResult",
    "InputError",
    "Progress",
    "Result",
    "Workbench",
    "check",
    "read_case",
    "resume",
    "solve",
]


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that `tepdist --help` and Ray's helper processes import no solver."""
    if name in __all__:
        return getattr(import_module("tepdist.methods.workbench" if name == "Workbench" else "tepdist.api"), name)
    raise AttributeError(f"module 'tepdist' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
