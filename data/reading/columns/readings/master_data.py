"""Operations, batches, yields and matrices, as ERPs and planners write them."""

from dataclasses import replace

import numpy as np

from meltplan.data.reading.columns.choice import OUTPUT, Choice, Field
from meltplan.data.reading.columns.headers import CHILD_TABLE, unnamed
from meltplan.data.reading.columns.hints import says
from meltplan.data.reading.config import line
from meltplan.data.reading.findings import quote
from meltplan.data.reading.values import units
from meltplan.data.reading.vocabulary import MARKS, plain
from meltplan.models.columns import Column
from meltplan.models.tables.shared import BATCH_SIZE

LEAST_CYCLE_MIN = 0.01


def operations(choice: Choice) -> None:
    """In SAP, Operation is a number and Machine a time. With no numbers, the order of the rows counts."""
    sample, place = choice.sample, choice.place("step")
    numbers = [n for n, title in choice.header.enumerated if says(title, "operation") and sample.holds_counts(n)]
    stated = {*choice.mapping.columns, *choice.mapping.values}
    all_alike = (
        place is not None and says(choice.header.titles[place], "sequence") and sample.filled(place).nunique() < 2
    )
    for n, title in choice.spare.items() if "cycle_min" not in {*choice.fields, *stated} else ():
        if plain(title) == "machine" and choice.place("station") != n and sample.holds_numbers(n):
            choice.take("cycle_min", n)
    if numbers and "step" not in stated and (place is None or all_alike):
        choice.leave("step")
        choice.take("step", numbers[0])
        names = [match.place for match in choice.header.candidates.get("name", ()) if match.place != numbers[0]]
        choice.leave("name")
        for other in names[:1]:
            choice.take("name", other)
    elif "name" in choice.fields and "step" not in stated and (place is None or all_alike):
        choice.note("the steps were numbered in the order of their rows")
        choice.leave("step")
        choice.fields["step"] = Field(choice.table.readable["step"], "step", ())


def standard_values(choice: Choice) -> None:
    """SAP gives an operation up to six times under one header. Its usual key has set-up first, and then machine."""
    places = [place for place, title in choice.spare.items() if says(title, "standard value")]
    if len(places) > 1 and not {"setup_min", "cycle_min"} & {*choice.fields, *choice.mapping.columns}:
        choice.take("setup_min", places[0])
        choice.take("cycle_min", places[1])
        choice.explained |= {*places}
        both = f'columns = {{ setup_min = "{unnamed(places[0])}", cycle_min = "{unnamed(places[1])}" }}'
        choice.warn("the first standard value was taken for the set-up, and the second for the machine's time", both)


def batches(choice: Choice) -> None:
    """The quantity of a bill of materials is what its lines are for. A time that is for one piece has no batch."""
    fields, sample, titles = choice.fields, choice.sample, choice.header.titles
    own = [place for place, title in choice.spare.items() if plain(title) == "quantity"]
    if (
        choice.table.name == "bom"
        and choice.is_guessed("batch_size")
        and CHILD_TABLE.search(fields["batch_size"].title)
    ):
        choice.leave("batch_size")  # of an operation
    if own and any(map(CHILD_TABLE.search, titles)) and "batch_size" not in choice.mapping.columns:
        if "cycle_min" not in fields or not says(fields["cycle_min"].title, "per cycle"):
            fields[OUTPUT] = Field(replace(BATCH_SIZE, name=OUTPUT), titles[own[0]], (own[0],))
    elif choice.is_guessed("batch_size") and (place := choice.place("cycle_min")) is not None:
        cycle, batch = fields["cycle_min"], np.maximum(sample.amounts(fields["batch_size"].places[0]), 1)
        each = sample.amounts(place) * (units.factor(cycle.column, cycle.unit) or 1) / batch
        if units.PER_SOME.search(cycle.title) or units.RATE.search(cycle.title):
            choice.leave("batch_size")
        elif 0 < each.max(initial=0) < LEAST_CYCLE_MIN and not any(says(title, "unit") for title in titles):
            del fields["batch_size"]


def metal_yield(choice: Choice) -> None:
    if (
        choice.is_guessed("scrap_rate")
        and (field := choice.fields["scrap_rate"]).unit == "yield"
        and not choice.mapping.units.get("scrap_rate")
    ):
        problem = f"{quote(field.title)} was read as the share of good pieces, but may be the share of the metal"
        choice.warn(problem, line("units.scrap_rate", "yield"), choice.reading("scrap_rate", None))


def matrix(choice: Choice) -> None:
    """Routings may be marks, with a column for each machine or for each product. A row may be a die's."""
    given = {*choice.fields, *["product"] * ("die" in choice.fields)}
    lacking = [name for name in ("product", "machine") if name not in given]
    if len(lacking) == 1:
        marked = [n for n in choice.spare if choice.sample.filled(n).str.casefold().isin(MARKS).mean() >= 0.5]
        choice.take_across(lacking[0], marked, Column("", "text", ""))
