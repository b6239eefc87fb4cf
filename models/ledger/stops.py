"""Stops in past shifts. They stay in the ledger after their rows have left the plant's tables."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.casting import capacity
from meltplan.models.casting.problem import Mask
from meltplan.models.ledger.memory import TYPES, Memory, is_in, records
from meltplan.models.ledger.past import Past
from meltplan.models.plant import Plant
from meltplan.models.rows import grouped, rows
from meltplan.models.tables import AVAILABILITY, DOWNTIME


def with_remembered_stops(plant: Plant, memory: Memory, past: Past) -> Plant:
    """A row that touches a remembered stop of its resource, or has its very times, is that stop as corrected."""
    listed = [*rows(plant.downtime, TYPES["stops"]), *rows(plant.entered_stops, TYPES["stops"])]
    times, of_resource = {stop[1:] for stop in listed}, grouped(listed, lambda stop: stop[0])
    stops = [
        (resource, start, min(end, past.as_of))
        for resource, start, end in rows(memory.stops, TYPES["stops"])
        if (start, end) not in times
        and start < past.as_of
        and not any(first <= end and start <= last for _, first, last in of_resource[resource])
    ]
    if stops:
        plant = replace(plant, downtime=_joined(plant.downtime, DOWNTIME.complete(records("stops", stops))))
    stated = set(rows(plant.availability, "resource shift"))
    known = rows(memory.availability, TYPES["availability"])
    if lost := [row for row in known if row[:2] not in stated and row[1] in past.shifts]:
        kept = AVAILABILITY.complete(records("availability", lost))
        plant = replace(plant, availability=_joined(plant.availability, kept))
    return plant


def _joined(table: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table, more], ignore_index=True)


class Stoppages:
    """What the known stops left of some shifts."""

    def __init__(self, plant: Plant, past: Past, names: Iterable[str]) -> None:
        spans = [past.shifts[name] for name in set(names)]
        first, last = min((s.start for s in spans), default=past.start), max((s.end for s in spans), default=past.start)
        touched = any(start < last and first < end for start, end in rows(plant.downtime, "start end"))
        touched |= any(shift in past.shifts for (shift,) in rows(plant.availability, "shift"))
        self.minutes: dict[tuple[str, str], float] = {}  # with overtime, by machine and shift, if a stop took some
        self.no_metal: set[tuple[str, str]] = set()  # by alloy and shift
        self.no_die: set[tuple[str, str]] = set()
        if spans and touched:
            shifts = plant.shifts[is_in(plant.shifts["shift"], pd.Series([shift.name for shift in spans]))]
            stops = plant.downtime[plant.downtime["end"] > first]
            stopped = replace(plant, shifts=shifts, later_shifts=shifts[:0], downtime=stops)
            minutes, overtime = capacity.machine_minutes(stopped)
            self.minutes = _where(minutes + overtime, minutes.to_numpy() < shifts["minutes"].to_numpy())
            melt, copies = capacity.alloy_melt_kg(stopped), capacity.die_copies(stopped)
            self.no_metal, self.no_die = (set(_where(table, table.to_numpy() == 0)) for table in (melt, copies))


def _where(table: pd.DataFrame, which: Mask) -> dict[tuple[str, str], float]:
    names, shifts, values = table.index.tolist(), table.columns.tolist(), table.to_numpy()
    return {(names[row], shifts[shift]): float(values[row, shift]) for row, shift in np.argwhere(which).tolist()}
