"""What one night leaves for the next. It is whole in itself, so that no night reads any run but the last."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from typing import Self

import numpy as np
import pandas as pd

from meltplan.models.tables import PINS, PLAN

TIME = "datetime64[us]"
RUN = ["shift", "machine", "product"]
DEFECT_DETAILS = ["shift", "product", "machine", "reason", "cast_shift", "kind", "step"]


def _columns(dtype: str, names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), dtype)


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
    | {"shots": "int64", "reported": "bool"}
    | _columns("float64", "pieces cavities stated_cavities"),
    # What the closed shifts and deliveries, up to `until`, added to each product's stock.
    "closed": {"product": "str", "pieces": "float64", "until": TIME},
    # Each order line's pieces delivered before the opening, and since.
    "deliveries": {"order": "str", "product": "str", "due": TIME, "open": "bool"}
    | _columns("float64", "quantity before since"),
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
    # What the stations reported. A count from the floor speaks for its own work, and not for the `whole_shift`.
    "step_log": _columns("str", "shift station product")
    | {"step": "int64", "pieces": "float64", "whole_shift": "bool"},
    # What each station was `stated` to be set up for, what it was set up for, and when it last worked.
    "stations": _columns("str", "station stated family") | {"setup_left_min": "float64", "used": TIME},
    "machines": {"machine": "str", "mounted": "str"},  # as the plant's table had it
    "pins": {column.name: column.dtype for column in PINS.columns},  # those that a night has accepted
    "inputs": {"topic": "str", "digest": "int64"},
    "defects": _columns("str", "defect " + " ".join(DEFECT_DETAILS)) | {"quantity": "int64"},
    "recovery": _columns("str", "defect defect_shift shift machine product") | {"quantity": "int64", "method": "str"},
}
FOR_PEOPLE_TOO = ("defects", "recovery")
MOVED_AT_MOST = pd.Timedelta(hours=12)  # a shift that has moved further is another one, under an old name


def typed(name: str, rows: pd.DataFrame | None = None) -> pd.DataFrame:
    """Rows in the columns and types of one of memory's tables."""
    types = TYPES[name]
    if rows is None or rows.empty:
        return _no_rows(name).copy()
    table = rows.reindex(columns=list(types)).reset_index(drop=True)
    for column, dtype in types.items():
        if (values := table[column]).dtype != dtype:
            table[column] = (
                values.astype(object).fillna(0) if dtype in ("int64", "bool") and values.hasnans else values
            ).astype(pd.api.types.pandas_dtype(dtype))
    return table


@cache
def _no_rows(name: str) -> pd.DataFrame:
    return pd.DataFrame(columns=list(TYPES[name])).astype(TYPES[name])


def as_step_runs(step_plan: pd.DataFrame) -> pd.DataFrame:
    """A step plan in memory's columns. Those that an earlier release did not have are 0."""
    if step_plan.empty:
        return typed("step_runs")
    rows = typed("step_runs", step_plan.assign(scrap_rate=1 - step_plan["good"] / step_plan["pieces"]))
    return rows.fillna({"scrap_rate": 0.0, "setup_min": 0.0, "overtime_min": 0.0, "speed": 1.0})


def is_in(names: "pd.Series[str]", others: "pd.Series[str]") -> "pd.Series[bool]":
    """`isin`, for others as long as a year's logs: pandas converts those one by one."""
    return pd.Series(pd.Index(others.unique()).get_indexer(pd.Index(names)) >= 0, names.index)


def among(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> np.ndarray:
    """Which rows have a key that one of the others has."""
    known = set(zip(*(others[column].tolist() for column in key), strict=True))
    return np.array([row in known for row in zip(*(rows[column].tolist() for column in key), strict=True)], dtype=bool)


@dataclass(frozen=True, eq=False)
class Memory:
    shifts: pd.DataFrame
    runs: pd.DataFrame
    cast: pd.DataFrame
    closed: pd.DataFrame
    deliveries: pd.DataFrame
    dies: pd.DataFrame
    pieces: pd.DataFrame
    piece_counts: pd.DataFrame
    checkpoint: pd.DataFrame
    checkpoint_counts: pd.DataFrame
    step_runs: pd.DataFrame
    step_log: pd.DataFrame
    stations: pd.DataFrame
    machines: pd.DataFrame
    pins: pd.DataFrame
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
        return self.shifts["start"].min().to_pydatetime() if len(self.shifts) else None

    @property
    def closed_until(self) -> pd.Timestamp:
        """Shifts that start earlier are in `closed`, and nowhere else."""
        return pd.Timestamp(self.closed["until"].max() if len(self.closed) else datetime(1900, 1, 1))

    @property
    def digests(self) -> Mapping[str, int]:
        return dict(zip(self.inputs["topic"], self.inputs["digest"], strict=True))

    def within(self, shifts: pd.DataFrame) -> Self:
        """With each shift under the name that the plant now has for it, and without those that it no longer has."""
        old, by_name = self.shifts, shifts.set_index("shift")["start"]
        same = (old["start"] - by_name.reindex(old["shift"]).to_numpy()).abs() < MOVED_AT_MOST
        unclaimed = shifts[~is_in(shifts["shift"], old["shift"][same])].drop_duplicates("start")
        names = old["shift"].where(same, unclaimed.set_index("start")["shift"].reindex(old["start"]).to_numpy())
        if same.all():
            return self
        renamed = self.renaming(dict(zip(old["shift"], names, strict=True)), "shift", "defect_shift")
        tables = ("shifts", "runs", "cast", "step_log", "pins", "recovery")
        return replace(renamed, **{name: getattr(renamed, name).dropna(subset="shift") for name in tables})

    def renaming(self, names: Mapping[str, str], *columns: str) -> Self:
        """With other names in these columns of every table."""
        tables = {name: getattr(self, name) for name in TYPES}
        for name, table in tables.items():
            for column in set(columns) & set(table):
                values = tables[name][column]
                tables[name] = tables[name].assign(**{column: values.mask(values.isin(names), values.map(names))})
        return replace(self, **tables)


def table_name(name: str) -> str:
    return name if name in FOR_PEOPLE_TOO else f"memory_{name}"
