"""The reference page, from the definitions that the reader uses: python -m meltplan.data.reference"""

import json
import sys
from collections.abc import Iterable, Iterator
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from meltplan.data.reading import limits
from meltplan.data.reading.columns.headers import names_for
from meltplan.data.reading.config import ReaderSettings, TableMap
from meltplan.models.columns import Column, Table
from meltplan.models.machining.tables import STUDIES
from meltplan.models.settings import Settings
from meltplan.models.tables import PLANT_TABLES

KINDS = {
    "text": "text",
    "number": "number",
    "whole": "whole number",
    "time": "date and time",
    "due": "date, or date and time",
    "clock": "time of day",
}
INTRODUCTION = """# Tables and settings

A plant is a folder with a file for each table, or one workbook with a sheet for each, and an optional `plant.toml`.
Columns in **bold** are required. [Reading your files](../operator/files.md) has the formats that are understood.
This page is written by `make docs`."""


def reference_page() -> str:
    return "\n\n".join(_blocks()) + "\n"


def values_of(column: Column) -> str:
    """What the column may hold, in a few words."""
    if column.choices:
        return ", ".join(column.choices)
    if column.refers_to:
        return f"one of the {column.refers_to}"
    words = [KINDS[column.kind], column.unit]
    if column.kind in ("number", "whole"):
        least = "any sign" if column.at_least is None else f"≥ {column.at_least:g}"
        words.append(least if column.above is None else f"> {column.above:g}")
        words.append("" if column.below is None else f"< {column.below:g}")
    return ", ".join(filter(None, words))


def _blocks() -> Iterator[str]:
    yield from (INTRODUCTION, "## The casting plant")
    for table in PLANT_TABLES.values():
        yield from _table(table)
    yield from ("## Settings", "At the top of `plant.toml`, or as `--set KEY=VALUE`.", _settings(Settings))
    yield from ("### For reading", "These hold for the machining tables too.", _settings(ReaderSettings))
    yield from ("### For one table", "Under `[tables.NAME]` in `plant.toml`.", _settings(TableMap))
    for name, study in STUDIES.items():
        yield f"## The {name} study"
        for table in study.tables:
            yield from _table(table)
        yield f"### Settings of {name}"
        yield from (f"Under `[{name}]` in `plant.toml`, or at its top.", _settings(study.settings))
    stated = [limit for limit in vars(limits).values() if isinstance(limit, limits.Limit)]
    yield from ("## Limits", "Input beyond these is refused before the work that it would cause.")
    yield _grid(["at most", "of"], ([f"{limit.most:,}", limit.what] for limit in stated))


def _table(table: Table) -> Iterator[str]:
    need = (
        "Required" + (f", unless the plant has {table.unless}" if table.unless else "")
        if table.required
        else "Optional"
    )
    key = f" One row for each {' and '.join(table.key)}." if table.key else ""
    yield f"### {table.name}"
    yield f"{table.meaning}. {need}.{key}"
    rows = (_column(column, table) for column in table.readable.values())
    yield _grid(["column", "values", "default", "meaning", "other headers"], rows)


def _column(column: Column, table: Table) -> list[str]:
    stand_ins = f"; not needed with {' or '.join(f'`{name}`' for name in column.unless)}" if column.unless else ""
    return [
        f"**{column.name}**" if column.required else column.name,
        values_of(column),
        "" if column.default is None else str(column.default),
        column.meaning + stand_ins,
        ", ".join(filter(None, names_for(column, table)[1:])),
    ]


def _settings(model: type[BaseModel]) -> str:
    rows = []
    for name, field in model.model_fields.items():
        literals = [kind for kind in (field.annotation, *get_args(field.annotation)) if get_origin(kind) is Literal]
        choices = ", ".join(json.dumps(choice) for kind in literals for choice in get_args(kind))
        default = "" if field.default in (None, (), {}) else json.dumps(field.default)
        rows.append([name, default, f"{field.description}: {choices}" if choices else str(field.description)])
    return _grid(["setting", "default", "meaning"], rows)


def _grid(headings: list[str], rows: Iterable[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |".replace(" * ", r" \* ") for row in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


if __name__ == "__main__":
    sys.stdout.buffer.write(reference_page().encode())
