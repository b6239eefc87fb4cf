"""The most that the reader takes. Each is far above real use, and is tested before the work that it would cause."""

from typing import NamedTuple

from meltplan.models.errors import Fault, InputError


class Limit(NamedTuple):
    most: int
    what: str
    mend: str

    def enforce(self, file: str, amount: float) -> None:
        if amount > self.most:
            raise InputError([Fault(file, f"it has {amount:,.0f} {self.what}; the limit is {self.most:,}", self.mend)])


FILE_BYTES = Limit(250_000_000, "bytes", "Export fewer rows or columns")
UNPACKED_BYTES = Limit(500_000_000, "bytes when unpacked", "Export fewer rows or columns")
ROWS = Limit(5_000_000, "rows", "Export a shorter period")
COLUMNS = Limit(2_000, "columns", "Export fewer columns")
CELLS = Limit(30_000_000, "cells up to the last one used", "Delete stray cells far from the table, or save it as CSV")
SHIFTS = Limit(20_000, "shifts", "Leave out old shifts and logs, and look for a mistyped year")
SHIFTS_AHEAD = Limit(2_000, "shifts to plan", "Plan a shorter horizon")
