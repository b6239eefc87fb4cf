"""The days that a look back covers."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import pandas as pd

from meltplan.models.calendar import DAY, week_of
from meltplan.models.errors import Fault, InputError
from meltplan.models.history.record import Record

IDLE_DAYS = 7  # that may follow the log's last row. Of later days nothing is known yet


@dataclass(frozen=True)
class Period:
    first: pd.Timestamp
    last: pd.Timestamp
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, record: Record, first: date | None, last: date | None) -> Self:
        """An end that is not given is that of the log. Nothing is known of the days before the log."""
        begins, ends = record.work["day"].min(), record.work["day"].max()
        shipped = record.plant.shipments["date"].nlargest(1).dt.normalize()
        known = max([ends, *shipped])
        start, end = pd.Timestamp(first or begins), pd.Timestamp(last or known)
        if first and last and first > last:
            raise InputError([Fault("--from", f"{first:%Y-%m-%d} is after --to", "Give the earlier day first")])
        if not record.work["day"].between(start, end).any():
            problem = f"the production log has no row for those days. It runs from {begins:%Y-%m-%d} to {ends:%Y-%m-%d}"
            raise InputError([Fault("--from and --to", problem, "Give days within the log")])
        opening, notes = record.shifts["day"].iloc[0], []
        if start < opening:
            notes.append(f"The plant's shifts begin on {opening:%Y-%m-%d}, so earlier days are left out.")
        if end > known + IDLE_DAYS * DAY:
            end, notes = known, [*notes, f"The log ends on {known:%Y-%m-%d}, so later days are left out."]
        elif end > ends and last:
            notes += [f"The log ends on {ends:%Y-%m-%d}, so nothing counts as made after that day."]
        return cls(max(start, opening) if first else opening, end, tuple(notes))

    @property
    def days(self) -> pd.DatetimeIndex:
        return pd.date_range(self.first, self.last, unit="us")

    @property
    def weeks(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(week_of(self.days.to_series()).unique())

    def within(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows whose `day` is one of these."""
        return table[table["day"].between(self.first, self.last)]
