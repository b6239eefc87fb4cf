"""What one night leaves for the next. It is whole in itself, so that no night reads any run but the last."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from meltplan.models.ledger.past import LONG_AGO
from meltplan.models.ledger.shifts import ShiftNames
from meltplan.models.rows import cells, column, rows, table_of
from meltplan.models.tables import PINS, PLAN, RELEASES

TIME = "datetime64[us]"
RUN = ["shift", "machine", "product"]
DEFECT_DETAILS = ["shift", "product", "machine", "reason", "cast_shift", "kind", "step"]


def _columns(dtype: str, names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), dtype)


DEFECT = _columns("str", "defect " + " ".join(DEFECT_DETAILS)) | {"quantity": "int64"}
PIECES = {"product": "str", "step": "int64", "quantity": "float64", "ready": TIME}
PIECE_COUNTS = {"product": "str", "step": "int64", "quantity": "float64", "added": "float64", "as_at": TIME}
TYPES: dict[str, dict[str, str]] = {
    # The first shift, and all that are not yet closed. Those `ahead` were the horizon. `digest` is of their input.
    "shifts": {"shift": "str", "start": TIME, "end": TIME, "minutes": "float64", "digest": "int64"}
    | _columns("bool", "planned ahead"),
    # What was last released for each of them, with a row for each product of a run, and the figures that it assumed.
    "runs": {column.name: column.dtype for column in PLAN.columns}
    | {"lot": "str", "start": TIME, "end": TIME}
    | _columns("bool", "serviced die_change")
    | _columns("float64", "cavities scrap_rate speed run_min"),
    # The ledger: what each past run cast, as it was counted.
    "cast": _columns("str", "shift machine product die")
    | {"shots": "int64", "warmup_shots": "int64", "reported": "bool"}
    | _columns("float64", "pieces cavities stated_cavities posted_shots posted_pieces"),
    # What the closed shifts, up to `until`, added to each product's stock.
    "closed": {"product": "str", "pieces": "float64", "until": TIME},
    # Each order line's pieces delivered before the opening, and since.
    "deliveries": {"order": "str", "product": "str", "due": TIME, "open": "bool"}
    | _columns("float64", "quantity before since")
    | {"counts_down": "bool", "uncounted": "float64"},
    # The shipments, with those that the plant's export has dropped. The closed ones are added up.
    "shipments": {"date": TIME, "product": "str", "quantity": "float64", "customer": "str", "order": "str"},
    "left": {"product": "str", "pieces": "float64"},  # by both accounts, since the stock was counted
    # Each serviced die's count: what the plant stated, and the shots since the time from which it is counted.
    "dies": {"die": "str", "stated": "int64", "shots": "int64", "counted_from": TIME, "idle_since": TIME},
    # For products with steps: the pieces that wait for each step or are finished (step 0), and when they got there.
    "pieces": PIECES,
    # What the plant stated of those pieces, and what the ledger had added to its product's by the horizon's start.
    "piece_counts": PIECE_COUNTS,
    # The same two, as they were when the stations' shifts that are still open began.
    "checkpoint": PIECES,
    "checkpoint_counts": PIECE_COUNTS,
    # What was last released for those shifts and the coming ones, and the figures that it assumed.
    "step_runs": _columns("str", "shift station product family lot")
    | {"step": "int64", "faster": "bool"}
    | _columns(TIME, "start end ready")
    | _columns("float64", "pieces minutes setup_min overtime_min scrap_rate speed"),
    # What the search had in mind for the presses and stations after the horizon.
    "later_work": _columns("str", "station product")
    | {"step": "int64", "pieces": "float64"}
    | _columns(TIME, "start end ready"),
    # What the stations reported. A count from the floor speaks for its own work, and not for the `whole_shift`.
    "step_log": _columns("str", "shift station product")
    | {"step": "int64", "pieces": "float64", "whole_shift": "bool"},
    # What each station was `stated` to be set up for, what it was set up for, and when it last worked.
    "stations": _columns("str", "station stated family") | {"setup_left_min": "float64", "used": TIME},
    "machines": {"machine": "str", "mounted": "str"},  # as the plant's table had it
    "pins": {column.name: column.dtype for column in PINS.columns},  # those that a night has accepted
    # The stops of the open shifts, from the plant's two tables.
    "stops": {"resource": "str", "start": TIME, "end": TIME},
    "availability": _columns("str", "resource shift") | _columns("float64", "minutes overtime_min capacity_kg"),
    "exports": {"table": "str", "taken": TIME},
    "lots": {"lot": "str"},  # the last id that has been given of each day
    "defect_log": DEFECT,  # the rows as they were logged; `defects` has each defect once
    "releases": {column.name: column.dtype for column in RELEASES.columns},  # the recent ones, to learn from
    "shipped_before": _columns("str", "customer product") | _columns("float64", "stated pieces"),
    "inputs": {"topic": "str", "digest": "int64"},
    "defects": DEFECT,
    "recovery": _columns("str", "defect defect_shift shift machine product") | {"quantity": "int64", "method": "str"},
}
FOR_PEOPLE_TOO = ("defects", "recovery")


def typed(name: str, given: pd.DataFrame | None = None) -> pd.DataFrame:
    """Rows in the columns and types of one of memory's tables."""
    types = TYPES[name]
    if given is None or given.empty:
        return _no_rows(name).copy(deep=False)
    table = given.reindex(columns=list(types)).reset_index(drop=True)
    for (title, dtype), found in zip(types.items(), table.dtypes, strict=True):
        if found != dtype:
            values = table[title]
            values = values.astype(object).fillna(0) if dtype in ("int64", "bool") and values.hasnans else values
            table[title] = values.astype(pd.api.types.pandas_dtype(dtype))
    return table


def records(name: str, given: Iterable[Any]) -> pd.DataFrame:
    """As `typed`, from plain rows."""
    return table_of(TYPES[name], listed) if (listed := list(given)) else typed(name)


@cache
def _no_rows(name: str) -> pd.DataFrame:
    return table_of(TYPES[name], ())


def as_step_runs(step_plan: pd.DataFrame) -> pd.DataFrame:
    """A step plan in memory's columns. Those that an earlier release did not have are 0."""
    if step_plan.empty:
        return typed("step_runs")
    table = typed("step_runs", step_plan.assign(scrap_rate=1 - step_plan["good"] / step_plan["pieces"]))
    return table.fillna({"scrap_rate": 0.0, "setup_min": 0.0, "overtime_min": 0.0, "speed": 1.0})


def is_in(names: "pd.Series[str]", others: "pd.Series[str]") -> "pd.Series[bool]":
    """`isin`, for others as long as a year's logs: pandas converts those one by one."""
    return pd.Series(pd.Index(others.unique()).get_indexer(pd.Index(names)) >= 0, names.index)


def among(table: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> np.ndarray:
    """Which rows have a key that one of the others has."""
    known = set(rows(others, key))
    return np.array([row in known for row in rows(table, key)], dtype=bool)


@dataclass(frozen=True, eq=False)
class Memory:
    shifts: pd.DataFrame
    runs: pd.DataFrame
    cast: pd.DataFrame
    closed: pd.DataFrame
    deliveries: pd.DataFrame
    shipments: pd.DataFrame
    left: pd.DataFrame
    dies: pd.DataFrame
    pieces: pd.DataFrame
    piece_counts: pd.DataFrame
    checkpoint: pd.DataFrame
    checkpoint_counts: pd.DataFrame
    step_runs: pd.DataFrame
    later_work: pd.DataFrame
    step_log: pd.DataFrame
    stations: pd.DataFrame
    machines: pd.DataFrame
    pins: pd.DataFrame
    stops: pd.DataFrame
    availability: pd.DataFrame
    exports: pd.DataFrame
    lots: pd.DataFrame
    defect_log: pd.DataFrame
    releases: pd.DataFrame
    shipped_before: pd.DataFrame
    inputs: pd.DataFrame
    defects: pd.DataFrame
    recovery: pd.DataFrame

    @classmethod
    def from_tables(cls, table: Callable[[str], pd.DataFrame | None]) -> Self:
        """From a run's tables, by name. One that is absent counts as empty."""
        return cls(**{name: typed(name, table(table_name(name))) for name in TYPES})

    @classmethod
    def blank(cls) -> Self:
        return cls.from_tables(lambda _: None)

    @property
    def since(self) -> datetime | None:
        """The start of the earliest shift that the next night must still know of."""
        return min(cells(self.shifts, "start"), default=None)

    @property
    def closed_until(self) -> datetime:
        """Shifts that start earlier are in `closed`, and nowhere else."""
        return max(cells(self.closed, "until"), default=LONG_AGO)

    @property
    def digests(self) -> Mapping[str, int]:
        return dict(rows(self.inputs, "topic digest"))

    @cached_property
    def lot_ids(self) -> list[str]:
        """Those of the known runs, and the last that has been given of each day."""
        return list(
            {lot: None for table in (self.lots, self.runs, self.step_runs) for lot in cells(table, "lot") if lot}
        )

    def within(self, shifts: pd.DataFrame) -> Self:
        """With each shift under the name that the plant now has for it, and without those that it no longer has.

        Pins past the last shift stay, since a horizon that has been moved back will reach them again.
        """
        names = {old: new for old, new in ShiftNames(shifts).renamed(self.shifts).items() if old != new}
        if not names:
            return self
        renamed = self.renaming(names, "shift", "defect_shift", "cast_shift")
        by_shift = {name: getattr(renamed, name) for name in TYPES if "shift" in TYPES[name] and name != "step_runs"}
        tables = {name: table.dropna(subset="shift") for name, table in by_shift.items() if len(table)}
        later = self.shifts["shift"][self.shifts["start"] > shifts["start"].iloc[-1]]
        pins = pd.concat([renamed.pins.dropna(subset="shift"), self.pins[self.pins["shift"].isin(later)]])
        return replace(renamed, **tables | {"pins": pins})

    def renaming(self, names: Mapping[str, str | None], *titles: str) -> Self:
        """With other names in these columns of every table."""
        tables = {}
        for name in TYPES if names else ():
            table = getattr(self, name)
            old = {title: cells(table, title) for title in titles if title in TYPES[name] and len(table)}
            new = {title: column([names.get(one, one) for one in own], "str") for title, own in old.items()}
            tables[name] = table.assign(**new) if new else table
        return replace(self, **tables)

    def without(self, *names: str) -> Self:
        return replace(self, **{name: typed(name) for name in names})


def table_name(name: str) -> str:
    return name if name in FOR_PEOPLE_TOO else f"memory_{name}"
