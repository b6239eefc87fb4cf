"""Scenarios: small overrides of tonight's plant, in words such as "down DC2 2027-01-05; overtime 60"."""

import difflib
import inspect
import math
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby
from typing import Any

import pandas as pd
from pydantic import ValidationError

from meltplan.models.calendar import DAY
from meltplan.models.casting.toolings import tooling_table
from meltplan.models.columns import Column
from meltplan.models.errors import Fault, InputError
from meltplan.models.plant import Plant
from meltplan.models.tables import CASTING_TABLES, SHIFTS

BASE = "base"
ALL = "all"
NEW_ORDER = "what-if"
EDITABLE = ("products", "routings", "dies", "machines", "furnaces", "shifts", "orders", "steps", "stations")
SETTINGS = ("carry_over", "fixed_melt", "frozen_shifts", "objective", "overtime_cost", "shortage_days", "safety_days")


@dataclass(frozen=True, eq=False)
class Case:
    """A plant to plan, and how many of its shifts are settled."""

    name: str
    plant: Plant
    frozen: int


class Refusal(Exception):
    """What is wrong with a change, and how to mend it."""


def cases(base: Case, scenarios: Mapping[str, str], as_of: datetime) -> list[Case]:
    """The base, and a case for each scenario's name and changes. All faults are raised together."""
    found, faults = [base], []
    for name, text in scenarios.items():
        try:
            if name == base.name:
                raise Refusal("that is the name of the plant as it stands", "Choose another")
            found.append(_case(base, name, text, as_of))
        except Refusal as refusal:
            faults.append(Fault(f"scenario {name!r}", *refusal.args))
    if faults:
        raise InputError(faults)
    return found


def _case(base: Case, name: str, text: str, as_of: datetime) -> Case:
    plant = base.plant
    for verb, *words in _split(text):
        change = CHANGES[_known(verb.lower(), CHANGES, "change")]
        try:
            inspect.signature(change).bind(plant, *words)
        except TypeError:
            usage = (change.__doc__ or "").partition(":")[0]
            raise Refusal(
                f"{verb} has too few or too many words", f"Write {usage}, with quotes round a name that has spaces"
            ) from None
        plant = change(plant, *words)
    if plant.shifts["start"].iloc[0] < as_of:
        raise Refusal("the new shift has begun already", f"Start it at {as_of:%Y-%m-%dT%H:%M} or later")
    # Nothing is settled from the first new shift on.
    old_shifts = int(plant.shifts["shift"].isin(base.plant.shifts["shift"]).cummin().sum())
    return Case(name, plant, min(base.frozen, old_shifts, plant.settings.frozen_shifts))


def _split(text: str) -> list[list[str]]:
    words = shlex.shlex(text, posix=True, punctuation_chars=";")
    words.whitespace_split, words.commenters, words.escape = True, "", ""
    try:
        changes = [list(group) for is_break, group in groupby(words, lambda word: word == ";") if not is_break]
    except ValueError:
        raise Refusal("a quotation mark is not closed", "Close it") from None
    if not changes:
        raise Refusal("it changes nothing", f"Begin with one of {', '.join(CHANGES)}")
    return changes


def _down(plant: Plant, resource: str, start: str | None = None, end: str | None = None) -> Plant:
    """down RESOURCE [START [END]]: for the whole horizon, for the rest of a day, or for a range."""
    names = [
        plant.machines["machine"],
        plant.furnaces["furnace"],
        plant.dies["die"],
        plant.products["die"],
        plant.products["product"],
        plant.steps["station"],
    ]
    _known(resource, pd.concat(names).dropna(), "machine, furnace, station or die")
    first, last = plant.shifts["start"].iloc[0], plant.shifts["end"].iloc[-1]
    stop = _time(start) if start else first
    back = _deadline(end) if end else stop.normalize() + DAY if start else last
    if stop >= back or not ((plant.shifts["start"] < back) & (plant.shifts["end"] > stop)).any():
        raise Refusal("the stop covers no shift", f"Give a start and then an end between {first} and {last}")
    return _with_row(plant, "downtime", resource=resource, start=stop, end=back)


def _shift(plant: Plant, start: str, end: str, minutes: str | None = None) -> Plant:
    """shift START END [MINUTES]: one more shift for every machine, furnace and station."""
    begins, ends, shifts = _time(start), _time(end), plant.calendar
    length_min = (ends - begins).total_seconds() / 60
    if length_min <= 0:
        raise Refusal("the shift does not end after it starts", "Give both as a date and time, like 2027-01-09T06:00")
    if len(clash := shifts.loc[(shifts["start"] < ends) & (shifts["end"] > begins), "shift"]):
        raise Refusal(f"the new shift overlaps {clash.iloc[0]}", "Choose a time between shifts")
    working_min = _number(minutes, "shifts", "minutes") if minutes else length_min
    if working_min > length_min:
        raise Refusal(f"the shift is only {length_min:g} minutes long", "Give fewer working minutes")
    crew_min = shifts["crew_min"].max(skipna=False)
    name = f"extra {begins:%Y-%m-%d %H:%M}"
    row = {"shift": name, "start": begins, "end": ends, "minutes": working_min, "crew_min": crew_min}
    added = SHIFTS.complete([row | shifts[["operators", "crews"]].max(skipna=False).to_dict()])
    calendar = pd.concat([shifts, added]).sort_values("start", ignore_index=True)
    later = calendar["start"] >= plant.later_shifts["start"].min()
    return replace(plant, shifts=calendar[~later], later_shifts=calendar[later])


def _order(plant: Plant, product: str, quantity: str, due: str, priority: str | None = None) -> Plant:
    """order PRODUCT QUANTITY DUE [PRIORITY]: a rush order."""
    _known(product, [*plant.routings["product"], *plant.bom["product"]], "product with a routing")
    lead = pd.Timedelta(hours=plant.steps[plant.steps["product"] == product].groupby("step")["lead_hours"].min().sum())
    if _deadline(due) - lead > plant.calendar["end"].iloc[-1] + DAY:
        raise Refusal(f"{due} is beyond the horizon", "Choose an earlier date, or plan more shifts")
    return _with_row(
        plant,
        "orders",
        order=NEW_ORDER,
        product=product,
        quantity=_number(quantity, "orders", "quantity"),
        due=_deadline(due),
        priority=_number(priority, "orders", "priority") if priority else None,
    )


def _scrap(plant: Plant, product: str, rate: str) -> Plant:
    """scrap PRODUCT RATE: on every machine, in place of the stated and the learnt rates."""
    return _edit(plant, "products", product, f"scrap_rate={rate}")


def _overtime(plant: Plant, minutes: str) -> Plant:
    """overtime MINUTES: the most on each machine in every shift."""
    return _edit(plant, "shifts", ALL, f"overtime_min={minutes}")


def _edit(plant: Plant, table: str, name: str, assignment: str) -> Plant:
    """edit TABLE NAME COLUMN=NUMBER: in the rows whose first column holds the name, or in a station's steps."""
    definition, frame = CASTING_TABLES[_known(table, EDITABLE, "table that can be edited")], plant.tables[table]
    column, _, text = assignment.partition("=")
    _known(
        column,
        [c.name for c in definition.columns if c.kind in ("number", "whole") and c.name not in definition.key],
        f"number in {table}",
    )
    names = frame["station" if table == "steps" and name in plant.station_names else definition.columns[0].name]
    rows = names.notna() if name == ALL and ALL not in set(names) else names == _known(name, names, f"row of {table}")
    edited = frame.assign(**{column: frame[column].mask(rows, _number(text, table, column))})
    return _unshadowed(replace(plant, **{table: definition.complete(edited)}), table, column, edited[rows])  # type: ignore[arg-type]


def _unshadowed(plant: Plant, table: str, column: str, rows: pd.DataFrame) -> Plant:
    """A number given for a product or a die also replaces those in other tables that would hide it."""
    if table not in ("products", "dies") or rows.empty:
        return plant
    key, toolings = "product" if table == "products" else "die", tooling_table(plant)
    edited, changed = toolings[toolings[key].isin(rows[key])], {}
    for name in {"routings", "cavities", "dies", "products"} - {table}:
        if column in (frame := plant.tables[name]):
            hides = (
                frame["die"].isin(edited["routed_die"].dropna())
                if name == "dies"
                else frame["product"].isin(edited["product"])
            )
            if table == "dies":
                hides &= frame["die"].isna() | frame["die"].isin(rows["die"])
            changed[name] = CASTING_TABLES[name].complete(
                frame.assign(**{column: frame[column].mask(hides, rows[column].iloc[0])})
            )
    return replace(plant, **changed)  # type: ignore[arg-type]


def _set(plant: Plant, assignment: str) -> Plant:
    """set KEY=VALUE: a setting of the schedule."""
    key, _, value = assignment.partition("=")
    try:
        return plant.with_settings(**{_known(key, SETTINGS, "setting that a scenario can change"): value})
    except ValidationError as error:
        raise Refusal(f"{key} cannot be {value!r}", error.errors()[0]["msg"]) from None


CHANGES: dict[str, Callable[..., Plant]] = {
    "down": _down,
    "shift": _shift,
    "order": _order,
    "scrap": _scrap,
    "overtime": _overtime,
    "edit": _edit,
    "set": _set,
}


def _with_row(plant: Plant, table: str, **row: Any) -> Plant:
    rows = pd.concat([plant.tables[table], CASTING_TABLES[table].complete([row])], ignore_index=True)
    return replace(plant, **{table: rows})  # type: ignore[arg-type]


def _known(name: str, names: Iterable[str], kind: str) -> str:
    choices = list(dict.fromkeys(names))
    if name not in choices:
        near = difflib.get_close_matches(name, choices, 3) or choices[:8]
        raise Refusal(f"{name!r} is not a {kind}", f"Try {', '.join(near)}" if near else "The plant has none")
    return name


def _time(text: str) -> pd.Timestamp:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise Refusal(f"{text!r} is not a time", "Write it as 2027-01-09 or 2027-01-09T06:00") from None
    if moment.tzinfo:
        raise Refusal(f"{text!r} has a time zone", "Give the time on the plant's own clock")
    return pd.Timestamp(moment)


def _deadline(text: str) -> pd.Timestamp:
    """A bare date means the end of that day."""
    return _time(text) + DAY if len(text) <= len("2027-01-09") else _time(text)


def _number(text: str, table: str, name: str) -> float:
    column = next(column for column in CASTING_TABLES[table].columns if column.name == name)
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not (math.isfinite(value) and all(kept for kept, _ in _limits(column, value))):
        limits = " and ".join(words for _, words in _limits(column, 0))
        raise Refusal(f"{name} cannot be {text!r}", f"Give a number that is {limits}")
    return value


def _limits(column: Column, value: float) -> Iterable[tuple[bool, str]]:
    if column.kind == "whole":
        yield value % 1 == 0, "whole"
    if column.above is not None:
        yield value > column.above, f"above {column.above:g}"
    elif column.at_least is not None:
        yield value >= column.at_least, f"at least {column.at_least:g}"
    if column.below is not None:
        yield value < column.below, f"below {column.below:g}"
