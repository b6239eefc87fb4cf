"""No column that is left over may change what a row means.

Each is looked at for what it can say of a row: the time of a date, the unit of an amount, the state of the row, and
that a later row replaces it. What its header and its values settle is applied, and told in a note. What they leave
open is asked about once, with the values seen.
"""

from meltplan.data.reading.columns.choice import Choice
from meltplan.data.reading.columns.missing import how_to_add, take_unnamed
from meltplan.data.reading.columns.unread.editions import replaced_rows
from meltplan.data.reading.columns.unread.figures import figures
from meltplan.data.reading.columns.unread.measures import ask_for_units, times_of_day, unit_in_title, units_of_amounts
from meltplan.data.reading.columns.unread.states import states, twins
from meltplan.data.reading.config import CONFIG
from meltplan.data.reading.findings import quote, suggest


def account_for_columns(choice: Choice) -> None:
    mapping, row = choice.mapping, choice.header.row
    stated = (*mapping.columns.values(), mapping.latest, *mapping.reasons, *mapping.keep, *mapping.skip)
    for title in filter(None, stated):
        if choice.header.place_of(title) is None:
            mend = suggest(title, choice.spare.values(), f"Correct [tables.{choice.table.name}] in {CONFIG}")
            choice.findings.fault(choice.file, f"there is no header {quote(title)}", mend, row)
    for look in (take_unnamed, times_of_day, unit_in_title, units_of_amounts, states, replaced_rows, figures, twins):
        look(choice)
    for column in choice.missing:
        if not mapping.columns.get(column.name):
            choice.findings.fault(choice.file, "the column is missing", how_to_add(choice, column), row, column.name)
    ask_for_units(choice)
