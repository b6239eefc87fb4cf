"""The errors that meltplan reports without a traceback."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the user's input, and how to mend it."""

    file: str
    problem: str
    mend: str
    row: int | None = None  # as a spreadsheet numbers it
    column: str | None = None

    def __str__(self) -> str:
        place = [self.file]
        if self.row is not None:
            place.append(f"row {self.row}")
        if self.column is not None:
            place.append(f"column {self.column}")
        return f"{', '.join(place)}: {self.problem}. {self.mend}."


class InputError(Exception):
    """Everything wrong with the input, at once. Trying again will not help."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class TransientError(Exception):
    """A fault that may be gone in a moment: a file that is locked or still being written, a solver crash."""


class VerificationError(Exception):
    """A result broke a rule when it was checked apart from its solver, and was not published."""
