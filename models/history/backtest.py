"""What if the plant had worked to meltplan's plans? Past nights are planned again, and worked on the logged floor."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pandas as pd

from meltplan.models.errors import Fault, InputError
from meltplan.models.history import caveats
from meltplan.models.history.conditions import Conditions
from meltplan.models.history.floor import LoggedFloor
from meltplan.models.history.knowledge import known_at, taken_over
from meltplan.models.history.order_book import OrderBook
from meltplan.models.history.period import Period
from meltplan.models.history.record import Record
from meltplan.models.history.sides import Side
from meltplan.models.ledger.books import add_up
from meltplan.models.ledger.memory import Memory
from meltplan.models.plant import Plant
from meltplan.models.recovery.replan import replan
from meltplan.models.recovery.replay import LEAST_SECONDS, Planner, Simulation
from meltplan.models.wording import count

NIGHT_SHARE = 0.1  # of time_limit, for each night's search
TOLERANCE = 0.05  # of the plant's output, within which the floor must give it back


@dataclass(frozen=True, eq=False)
class Backtest:
    period: Period
    figures: dict[str, Any]  # `actual` and `planned`, and the `check` of the floor
    tables: dict[str, pd.DataFrame]
    warnings: list[str]  # reasons to doubt the result
    unknown: list[str]  # what the plant knew, and its files do not


def backtest(
    plant: Plant,
    first: date | None = None,
    last: date | None = None,
    memory: Memory | None = None,
    progress: Callable[[str], None] = lambda _: None,
    planner: Planner | None = None,
) -> Backtest:
    """For the days from `first` to `last`. The `memory` only adds what the exports have lost."""
    actual = Record.of(plant, memory)
    book, period = OrderBook(actual, (memory or Memory.blank()).closed), Period.of(actual, first, last)
    if not book.knows_past_orders:
        mend = "Add the delivered orders to the export, each with the pieces delivered"
        raise InputError([Fault("orders", "only open orders are listed, so the past ones cannot be planned", mend)])
    shifts = period.within(plant.calendar.assign(day=plant.calendar["start"].dt.normalize()))
    start, conditions = shifts["start"].iloc[0], Conditions(actual)
    plant = taken_over(book, start)
    opening = add_up(plant, start.to_pydatetime(), Memory.blank()).horizon
    opening = replace(opening, shifts=shifts.drop(columns="day").reset_index(drop=True))

    seconds = max(NIGHT_SHARE * plant.settings.time_limit, LEAST_SECONDS)
    planner = planner or (lambda state: replan(state, seconds=seconds))
    floor, schedules, days = LoggedFloor(conditions, opening), [], shifts.groupby("day")
    simulation = Simulation(plant, floor, planner)
    for number, (day, today) in enumerate(days, 1):
        night = simulation.night(known_at(simulation.plant, today["start"].iloc[0], conditions), today)
        schedule = night.planned.plan.schedule
        schedules.append(schedule[schedule["shift"].isin(today["shift"])])
        progress(f"Night {number} of {len(days)}, {day:%Y-%m-%d}: {count(night.runs_changed, 'run')} changed")

    lived = replace(simulation.plant, shifts=plant.calendar[plant.calendar["start"] <= shifts["start"].iloc[-1]])
    planned = Record(add_up(lived, shifts["end"].iloc[-1].to_pydatetime(), Memory.blank()))
    sides = {
        "actual": Side(book, period, actual, actual.slots.groupby("shift")["overtime_min"].sum()),
        "planned": Side(book, period, planned, pd.Series(floor.overtime_min, dtype=float)),
    }
    figures: dict[str, Any] = {side: own.figures() for side, own in sides.items()}
    figures["check"] = _check(LoggedFloor(conditions, opening), figures["actual"]["good_pieces"])
    shifts = shifts.assign(manned=conditions.manned.reindex(shifts["shift"], fill_value=0).to_numpy())
    tables = _tables(sides) | {
        "schedule": pd.concat(schedules, ignore_index=True),
        "shifts": shifts[["shift", "start", "end", "minutes", "manned"]],
    }
    warnings = list(caveats.doubts(book, period, conditions, figures["check"]))
    return Backtest(period, figures, tables, warnings, list(caveats.unknown(book)))


def _tables(sides: dict[str, Side]) -> dict[str, pd.DataFrame]:
    orders = sides["actual"].lines[["order", "product", "customer", "pieces", "due"]]
    for name, side in sides.items():
        orders = orders.join(side.lines[["ready", "on_time"]].add_prefix(f"{name}_"))
    return {
        "orders": orders.sort_values("due", kind="stable"),
        "weeks": pd.concat([side.weeks().assign(side=name) for name, side in sides.items()], ignore_index=True),
        "work": pd.concat([side.work().assign(side=name) for name, side in sides.items()], ignore_index=True),
    }


def _check(floor: LoggedFloor, logged: float) -> dict[str, Any]:
    replayed = floor.work_the_log()
    error = replayed / logged - 1 if logged else 0.0
    return {"logged": logged, "replayed": round(replayed), "error": round(error, 4), "passed": abs(error) <= TOLERANCE}
