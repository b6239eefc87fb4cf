"""Plan a die-casting foundry from Python, with no Prefect.

    plant = meltplan.read_plant("my-plant")
    result = meltplan.solve(plant, time_limit=10)
    meltplan.verify(plant, result.schedule)

This file runs before every other module of the package, so it loads the names below only when one is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from meltplan._api import (
        CheckResult,
        Evaluation,
        InputError,
        Plant,
        Promise,
        Solution,
        Violation,
        evaluate,
        promise,
        read_plant,
        solve,
        verify,
        what_if,
        why_late,
    )

__all__ = [
    "CheckResult",
    "Evaluation",
    "InputError",
    "Plant",
    "Promise",
    "Solution",
    "Violation",
    "evaluate",
    "promise",
    "read_plant",
    "solve",
    "verify",
    "what_if",
    "why_late",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("meltplan._api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
