"""Lots as work orders: all the runs from one mounting of a die to the next, under an id that lasts."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from string import digits
from typing import TypeVar

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import Ints
from meltplan.models.plant import Plant

EPOCH, DAY = np.datetime64("2000-01-01"), np.timedelta64(1, "D")

Name = TypeVar("Name", int, str)


@dataclass(slots=True)
class Span:
    """A lot from its first run to its last. Times are in days."""

    machine: str
    product: str
    start: float
    end: float
    die_change: bool


def lot_ids(
    plant: Plant,
    schedule: pd.DataFrame,
    lots: Ints,
    released: pd.DataFrame | None,
    issued: Iterable[str] = (),
    letter: str = "",
) -> "pd.Series[str]":
    """[run]. A lot takes the id of the nearest released lot of its product, which may be under way.

    If a lot is split, its first part keeps the id. A new id is the date of the first shift and a number, such as
    270104-007, above any that has been `issued`, so that none is ever given twice. A `letter` stands before the number.
    """
    new, opening = _spans(schedule, lots.tolist()), plant.shifts["start"].iloc[0]
    named = {} if released is None or "lot" not in released else _spans(released, released["lot"].fillna("").tolist())
    old = {name: span for name, span in named.items() if name}
    by_product, begins, pairs = defaultdict(list), (opening - EPOCH) / DAY, []
    for old_id, was in old.items():
        by_product[was.product].append((old_id, was))
    for lot, now in new.items():
        for old_id, was in by_product[now.product]:
            # A lot that is over can only go on where it was, with no die change.
            if was.end > begins or (not now.die_change and now.machine == was.machine):
                apart = max(max(now.start, was.start) - min(now.end, was.end), 0) + (now.machine != was.machine)
                pairs.append((round(apart, 9), round(abs(now.start - was.start), 9), lot, old_id))
    ids: dict[int, str] = {}
    taken: set[str] = set()
    for *_, lot, old_id in sorted(pairs):
        if lot not in ids and old_id not in taken:
            ids[lot] = old_id
            taken.add(old_id)
    prefix = f"{opening:%y%m%d}-{letter}"
    number = max(
        (int(name.removeprefix(prefix)) for name in (*old, *issued) if name.rstrip(digits) == prefix), default=0
    )
    for lot in sorted(new.keys() - ids.keys(), key=lambda lot: (new[lot].start, lot)):
        number += 1
        ids[lot] = f"{prefix}{number:03}"
    return pd.Series([ids[lot] for lot in lots.tolist()], schedule.index, "str")


def last_ids(ids: Iterable[str], since: datetime) -> list[str]:
    """The highest of each day and letter, from that day on."""
    highest = {name.rstrip(digits): name for name in sorted(ids, key=lambda name: (len(name), name))}
    return sorted(name for name in highest.values() if name >= f"{since:%y%m%d}")


def _spans(runs: pd.DataFrame, lots: list[Name]) -> dict[Name, Span]:
    machines, products, changes = (runs[column].tolist() for column in ("machine", "product", "die_change"))
    starts, ends = (((runs[edge].to_numpy() - EPOCH) / DAY).tolist() for edge in ("start", "end"))
    spans: dict[Name, Span] = {}
    for lot, machine, product, start, end, change in zip(lots, machines, products, starts, ends, changes, strict=True):
        if span := spans.get(lot):
            span.start, span.end, span.die_change = (
                min(span.start, start),
                max(span.end, end),
                span.die_change or change,
            )
        else:
            spans[lot] = Span(machine, product, start, end, change)
    return spans


def lot_table(output: pd.DataFrame) -> pd.DataFrame:
    """A row for each lot and product, in order of time. A lot is `locked` if the planner has pinned any of its runs."""
    how = {"shots": "sum", "good": "sum", "start": "min", "end": "max", "serviced": "any", "pinned": "any"}
    lots = output.groupby(["lot", "machine", "die", "product"], as_index=False, sort=False).agg(how)
    return lots.rename(columns={"pinned": "locked"}).sort_values("start", kind="stable", ignore_index=True)
