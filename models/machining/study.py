"""What goes into a study and what comes out, alike for all four."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from math import isclose
from typing import Any, Literal

import pandas as pd

from meltplan.models.errors import Fault, InputError, VerificationError

Tables = Mapping[str, pd.DataFrame]
Blame = Callable[[str, Any, str | None, str, str], Fault]  # table, index of the row, column, problem, mend
Status = Literal["optimal", "feasible", "unreachable"]

NOT_COMPILED = "The search was still being compiled at the time limit, so this plan comes from a rule. Run it again."


@dataclass(frozen=True, eq=False)
class Result:
    cost: float
    status: Status
    tables: dict[str, pd.DataFrame]
    bound: float | None = None
    figures: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def blame_table(table: str, index: Any, column: str | None, problem: str, mend: str) -> Fault:
    """A fault in rows that came from no file, numbered as if they stood under a header."""
    return Fault(table, problem, mend, row=None if index is None else int(index) + 2, column=column)


def refuse(faults: Iterable[Fault]) -> None:
    if found := list(faults):
        raise InputError(found)


def require(holds: object, rule: str) -> None:
    if not holds:
        raise VerificationError(f"The result breaks a rule: {rule}")


def require_equal(claimed: float, found: float, what: str, tolerance: float = 1e-6) -> None:
    require(isclose(claimed, found, rel_tol=tolerance, abs_tol=tolerance), f"{what} is {found:.8g}, not {claimed:.8g}")
