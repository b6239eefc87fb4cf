"""No column that is left over may change what a row means.

Each is looked at for what it can say of a row: the time of a date, the unit of an amount, the state of the row, and
that a later row replaces it. What its header and its values settle is applied, and told in a note. What they leave
open is asked about once, with the values seen.
"""

import re
from dataclasses import replace

from meltplan.data.reading.columns.choice import SUMMED, Choice, Field
from meltplan.data.reading.columns.evidence import MOST_STATES
from meltplan.data.reading.columns.headers import CHILD_TABLE, choose, names_for
from meltplan.data.reading.columns.hints import HINTS, OTHER_FACTS, hints_at, says, side_of
from meltplan.data.reading.columns.missing import how_to_add, take_unnamed
from meltplan.data.reading.columns.unread.editions import replaced_rows
from meltplan.data.reading.columns.unread.figures import figures
from meltplan.data.reading.columns.unread.measures import ask_for_units, times_of_day, units_of_amounts
from meltplan.data.reading.columns.unread.states import states
from meltplan.data.reading.config import CONFIG, TableMap, line
from meltplan.data.reading.findings import Findings, count, listed, nearest, quote, suggest
from meltplan.data.reading.values import units
from meltplan.data.reading.vocabulary import NO_VALUE, NOTHING, plain, words
from meltplan.models.columns import Column, Table


def account_for_columns(choice: Choice) -> None:
    mapping, row = choice.mapping, choice.header.row
    stated = (*mapping.columns.values(), mapping.latest, *mapping.reasons, *mapping.keep, *mapping.skip)
    for title in filter(None, stated):
        if choice.header.place_of(title) is None:
            mend = suggest(title, choice.spare.values(), f"Correct [tables.{choice.table.name}] in {CONFIG}")
            choice.findings.fault(choice.file, f"there is no header {quote(title)}", mend, row)
    for look in (take_unnamed, times_of_day, units_of_amounts, states, replaced_rows, figures):
        look(choice)
    for column in choice.missing:
        if not mapping.columns.get(column.name):
            choice.findings.fault(choice.file, "the column is missing", how_to_add(choice, column), row, column.name)
    ask_for_units(choice)
