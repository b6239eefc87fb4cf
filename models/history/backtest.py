"""What if the plant had worked to meltplan's plans? Past nights are planned again, and worked on the logged floor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pandas as pd

from meltplan.models.calendar import DAY
from meltplan.models.errors import Fault, InputError
from meltplan.models.history.conditions import Conditions
from meltplan.models.history.demand import Business
from meltplan.models.history.floor import LoggedFloor
from meltplan.models.history.knowledge import known_at, taken_over
from meltplan.models.history.period import Period
from meltplan.models.history.record import CASTING, Record, week_of
from meltplan.models.history.scorecard import floor_sums
from meltplan.models.history.stock import levels
from meltplan.models.ledger.books import add_up
from meltplan.models.ledger.memory import Memory
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.recovery.replan import replan
from meltplan.models.recovery.replay import LEAST_SECONDS, Planner, Simulation
from meltplan.models.wording import count, listed

NIGHT_SHARE = 0.1  # of time_limit, for each night's search
TOLERANCE = 0.05  # of the plant's output, within which the floor must give it back
NOTABLE = 0.25  # of the stated set-up time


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
    business, period = Business(actual, (memory or Memory.blank()).closed), Period.of(actual, first, last)
    if not business.knows_past_orders:
        mend = "Add the delivered orders to the export, each with the pieces delivered"
        raise InputError([Fault("orders", "only open orders are listed, so the past ones cannot be planned", mend)])
    shifts = period.within(plant.calendar.assign(day=plant.calendar["start"].dt.normalize()))
    start, conditions = shifts["start"].iloc[0], Conditions(actual)
    plant = taken_over(business, start)
    opening = add_up(plant, start.to_pydatetime(), Memory.blank()).horizon
    opening = replace(opening, shifts=shifts.drop(columns="day").reset_index(drop=True))

    seconds = max(NIGHT_SHARE * plant.settings.time_limit, LEAST_SECONDS)
    planner = planner or (lambda state: replan(state, seconds=seconds))
    floor = LoggedFloor(conditions, opening)
    simulation, schedules, days = (
        Simulation(plant, floor, planner),
        [],
        shifts.groupby("day"),
    )
    for number, (day, today) in enumerate(days, 1):
        night = simulation.night(known_at(simulation.plant, today["start"].iloc[0], conditions), today)
        schedule = night.planned.plan.schedule
        schedules.append(schedule[schedule["shift"].isin(today["shift"])])
        progress(f"Night {number} of {len(days)}, {day:%Y-%m-%d}: {count(night.runs_changed, 'run')} changed")

    lived = replace(simulation.plant, shifts=plant.calendar[plant.calendar["start"] <= shifts["start"].iloc[-1]])
    planned = Record(add_up(lived, shifts["end"].iloc[-1].to_pydatetime(), Memory.blank()))
    overtime = actual.slots.groupby("shift")["overtime_min"].sum(), pd.Series(floor.overtime_min, dtype=float)
    sides = {
        "actual": _Side(business, period, actual, overtime[0]),
        "planned": _Side(business, period, planned, overtime[1]),
    }
    figures: dict[str, Any] = {side: own.figures() for side, own in sides.items()}
    figures["check"] = _check(LoggedFloor(conditions, opening), figures["actual"]["good_pieces"])
    orders = sides["actual"].lines[["order", "product", "customer", "pieces", "due"]]
    for side, own in sides.items():
        orders = orders.join(own.lines[["ready", "on_time"]].add_prefix(f"{side}_"))
    tables = {
        "orders": orders.sort_values("due", kind="stable"),
        "weeks": pd.concat([own.weeks().assign(side=side) for side, own in sides.items()], ignore_index=True),
        "work": pd.concat([own.work().assign(side=side) for side, own in sides.items()], ignore_index=True),
        "schedule": pd.concat(schedules, ignore_index=True),
        "shifts": shifts[["shift", "start", "end", "minutes"]].assign(
            manned=shifts["shift"].map(conditions.manned).fillna(0)
        ),
    }
    warnings = [*period.notes, *_doubts(business, figures["check"], sides["actual"]), *_on_die_changes(conditions)]
    return Backtest(period, figures, tables, warnings, list(_unknown(business)))


class _Side:
    """One record's results. Lines are judged by the stock, since a simulated plant ships nothing."""

    def __init__(self, business: Business, period: Period, record: Record, overtime_min: "pd.Series[float]") -> None:
        self.business, self.record, self.period, self.overtime_min = business, record, period, overtime_min
        self.end = max(period.last + DAY, period.within(record.shifts)["end"].max())
        lines = business.lines.assign(ready=business.ready(record))
        lines = lines[~lines["product"].isin(business.stages.unseen)]
        lines["ready"] = (
            lines["ready"].where(lines["ready"] <= self.end).mask(lines["ready"] < record.opening, record.opening)
        )
        self.known = lines[~(lines["placed"] >= period.last + DAY)]
        self.lines = period.within(lines.assign(on_time=lines["ready"] <= lines["due"]))
        self.moves = business.stock_moves(record)

    def days(self) -> pd.DataFrame:
        lines, days = self.lines, self.period.days
        days_late = (pd.to_timedelta(lines["ready"].fillna(self.end) - lines["due"]) / DAY).clip(lower=0)
        work = self.record.work
        parts = [
            lines[["day"]].assign(orders_on_time=lines["on_time"], orders_late=~lines["on_time"], days_late=days_late),
            floor_sums(self.record)[["day", "die_changes", "station_setups", "good_pieces"]],
            work[["day"]].assign(insert_changes=work["insert_change"]),
            self.record.shifts[["day"]].assign(overtime_min=self.overtime_min),
        ]
        sums = pd.concat(
            [part.set_index("day").astype(float).groupby(level=0).sum() for part in parts], axis=1, sort=True
        )
        made = self.moves[self.moves["product"].isin(self.business.stages.logged)]
        return sums.reindex(days).fillna(0.0).assign(mean_stock=levels(made, days + DAY).sum().to_numpy())

    def weeks(self) -> pd.DataFrame:
        days = self.days()
        return _summed(days, week_of(days.index.to_series())).rename_axis("week").reset_index()

    def figures(self) -> dict[str, float]:
        sums = _summed(days := self.days(), pd.Series(0, days.index)).iloc[0]
        supply = self.business.supply(self.record)
        made = supply[(supply["step"] == FINISHED) & (supply["time"] <= self.end)].groupby("product")["pieces"].sum()
        asked = self.known.groupby("product")["pieces"].sum()
        sums["pieces_to_make"] = (asked - made.reindex(asked.index, fill_value=0.0)).clip(lower=0).sum()
        return {str(name): round(value) for name, value in sums.items()} | {"days_late": round(sums["days_late"], 1)}

    def work(self) -> pd.DataFrame:
        work = self.period.within(self.record.work)
        columns = [
            "shift",
            "machine",
            "product",
            "step",
            "tool",
            "cycles",
            "pieces",
            "scrap",
            "setup_min",
            "tool_change",
        ]
        return work.loc[work["cycles"] > 0, columns].assign(work_min=work["share"] * work["cycles"] * work["cycle_min"])


def _summed(days: pd.DataFrame, by: "pd.Series[Any]") -> pd.DataFrame:
    return days.groupby(by).agg({name: "mean" if name == "mean_stock" else "sum" for name in days})


def _check(floor: LoggedFloor, logged: float) -> dict[str, Any]:
    replayed = floor.work_the_log()
    error = replayed / logged - 1 if logged else 0.0
    return {"logged": logged, "replayed": round(replayed), "error": round(error, 4), "passed": abs(error) <= TOLERANCE}


def _doubts(business: Business, check: dict[str, Any], actual: _Side) -> Iterator[str]:
    if not check["passed"]:
        yield (
            f"Do not trust this result: the plant's own runs give {check['error']:+.0%} of their real output on the "
            "simulated floor. Check the routings, shifts, furnaces, stops and set-up times against the log."
        )
    orders, work = business.orders, business.record.work
    if undated := int((orders["placed"].isna() & (orders["due_at_customer"] > actual.period.first)).sum()):
        yield (
            f"For {count(undated, 'order line')} there is no `placed`, so meltplan knew of them from the first night. "
            "That favours it. Add the day on which each order came in."
        )
    if unseen := [name for name in business.stages.unseen if name in set(business.lines["product"])]:
        yield f"The log has no step of {listed(unseen)}, so their orders are left out."
    cast = actual.period.within(work[(work["step"] == CASTING) & (work["cycles"] > 0)])
    wanted = {*business.lines["product"], *business.record.plant.bom["component"]}
    if unasked := sorted(set(cast["product"]) - wanted - set(business.record.plant.forecasts["product"])):
        yield f"The plant cast {listed(unasked)} for no order in its files. meltplan had that time for other work."


def _on_die_changes(conditions: Conditions) -> Iterator[str]:
    if abs((factor := conditions.setup_factor("tool_change")) - 1) > NOTABLE:
        yield (
            f"By the log, a die change takes {factor:.1f} times its setup_min. The floor took that long, but meltplan "
            "planned with the stated time. Correct setup_min."
        )


def _unknown(business: Business) -> Iterator[str]:
    plant = business.record.plant
    yield "Who would be at work. meltplan planned for the most presses of the last few days, and got the log's."
    yield "Stops that were planned. meltplan learnt of each row of downtime only once it had begun."
    yield "Orders that were announced, hurried, moved or cancelled. Both sides are judged by them as they now stand."
    yield "Why a die did not run: repairs, trials, missing metal, or a machine that did not suit it."
    if not business.opening.any():
        yield "The stock before the log's first shift. It is taken as none, so both sides may look too late."
    if not plant.bom["component"].isin(business.stages.routes.cast | business.stages.routes.components).all():
        yield "When bought components arrived. meltplan never lacked them."
    if plant.shifts["overtime_min"].any():
        yield "Its own overtime, which is taken to be the work that did not fit at the stated cycles."
    if len(plant.forecasts):
        yield "When each forecast was made. meltplan had them all from the first night."
    steps = {(product, step) for product, own in business.stages.logged.items() for step in own}
    if business.stages.routes.steps.keys() - steps:
        yield "What happened at steps that have no log. On both sides, pieces pass them in their lead_hours."
