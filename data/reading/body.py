"""The rows of a sheet that hold data, apart from empty rows, remarks, repeated headers and totals."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from meltplan.data.reading.codes import fold
from meltplan.data.reading.config import TableMap
from meltplan.data.reading.findings import FILE, ROW, Findings, count
from meltplan.data.reading.headers import Header
from meltplan.data.reading.layout import Field
from meltplan.data.reading.numbers import read_number
from meltplan.data.reading.sheet import Sheet, each, tidy
from meltplan.data.reading.vocabulary import REMARKS, TOTALS

AMOUNTS = ("number", "whole")


class Body(NamedTuple):
    texts: pd.DataFrame  # a column for each field, by row number
    totals: pd.DataFrame
    notes: list[str]


def find_body(sheet: Sheet, header: Header, fields: Mapping[str, Field], mapping: TableMap, findings: Findings) -> Body:
    cells = sheet.cells.loc[(header.row or 0) + 1 :]
    texts = pd.DataFrame({name: _text(cells, field) for name, field in fields.items() if field.places}, cells.index)
    texts = texts[(texts != "").any(axis=1)]
    totals = _totals(cells, texts, fields)
    left_out = {
        "of totals": totals,
        "of remarks": _remarks(cells, texts, fields),
        "repeating the header": _repeated_headers(sheet, header, texts, fields),
        "by keep or skip": _filtered(cells, header, mapping).intersection(texts.index),
    }
    notes = [f"{count(len(rows), 'row')} left out {why}" for why, rows in left_out.items() if len(rows)]
    data = texts.drop(index=[row for rows in left_out.values() for row in rows])
    _refuse_overlong(sheet, header, data.index, findings)
    for name, field in fields.items():
        data[name] = _as_mapped(data.get(name, pd.Series("", data.index, "str")), field, mapping.replace.get(name, {}))
    return Body(data, texts.loc[totals], notes)


def _text(cells: pd.DataFrame, field: Field) -> pd.Series:
    first, *clock = (cells[place] for place in field.places)
    return tidy(first + " " + clock[0] if clock else first)


def _as_mapped(text: pd.Series, field: Field, replacements: Mapping[str, str]) -> pd.Series:
    if replacements:
        folded = {fold(old): new for old, new in replacements.items()}
        text = each(text, lambda old: folded.get(fold(old), old))
    return text.mask(text == "", field.value) if field.value else text


def _incomplete(texts: pd.DataFrame, fields: Mapping[str, Field]) -> pd.Series:
    required = [name for name in texts if fields[str(name)].column.required]
    return (texts[required] == "").any(axis=1)


def _totals(cells: pd.DataFrame, texts: pd.DataFrame, fields: Mapping[str, Field]) -> pd.Index:
    """Rows that name nothing, and either say "Total" or come last with a column's sum."""
    amounts = [name for name, field in fields.items() if field.places and field.column.kind in AMOUNTS]
    suspects = texts[_incomplete(texts, fields) | texts.index.isin(texts.index[-1:])]
    names = suspects.drop(columns=amounts)
    nameless = suspects.index[((names == "") | _matching(names, TOTALS)).all(axis=1)]
    labelled = nameless[_matching(cells.loc[nameless], TOTALS).any(axis=1)]
    last = nameless.difference(labelled).intersection(texts.index[-1:])
    if len(last) and len(texts) > 2 and any(_ends_in_sum(texts[name]) for name in amounts):
        return labelled.union(last)
    return labelled


def _ends_in_sum(text: pd.Series) -> bool:
    *above, total = (read_number(cell).values for cell in text.tolist())
    sums = {mark: sum(values.get(mark, 0) for values in above) for mark in total}
    return any(value and math.isclose(sums[mark], value, rel_tol=1e-6) for mark, value in total.items())


def _remarks(cells: pd.DataFrame, texts: pd.DataFrame, fields: Mapping[str, Field]) -> pd.Index:
    suspects = cells.loc[texts.index[_incomplete(texts, fields) | (len(texts.columns) == 1)]]
    alone = ((suspects != "").sum(axis=1) == 1) | suspects.iloc[:, 0].str.startswith("# ")
    return suspects.index[alone & _matching(suspects, REMARKS).any(axis=1)]


def _repeated_headers(sheet: Sheet, header: Header, texts: pd.DataFrame, fields: Mapping[str, Field]) -> pd.Index:
    repeated = pd.Series(False, texts.index)
    for row in header.rows:
        titles = {name: _text(sheet.cells.loc[[row]], fields[str(name)]).iloc[0] for name in texts}
        repeated |= pd.DataFrame({name: texts[name] == title for name, title in titles.items()}).all(axis=1)
    return texts.index[repeated]


def _filtered(cells: pd.DataFrame, header: Header, mapping: TableMap) -> pd.Index:
    out = pd.Series(False, cells.index)
    for wanted, tests in ((True, mapping.keep), (False, mapping.skip)):
        for title, values in tests.items():
            if (place := header.place_of(title)) is not None:
                out |= each(cells[place], fold).isin([*map(fold, values)]) != wanted
    return cells.index[out]


def _matching(cells: pd.DataFrame, pattern: str) -> pd.DataFrame:
    found = {name: column.str.strip().str.fullmatch(f"(?:{pattern})", case=False) for name, column in cells.items()}
    return pd.DataFrame(found, cells.index, dtype=bool)


def _refuse_overlong(sheet: Sheet, header: Header, rows: pd.Index, findings: Findings) -> None:
    """An unquoted separator in a cell moves every cell after it."""
    if not header.rows or header.rows[-1] > len(sheet.widths):
        return
    beyond = sheet.cells.iloc[:, max(sheet.widths[row - 1] for row in header.rows) :]
    overlong = rows.intersection(beyond.index[_matching(beyond, ".+").any(axis=1)])
    mend = f"Put quotes around any cell that holds {sheet.separator!r}"
    findings.refuse(pd.DataFrame({FILE: sheet.name, ROW: overlong}), None, "it has more cells than the header", mend)
