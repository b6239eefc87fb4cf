"""The rows of a sheet that hold data, apart from empty rows, remarks, repeated headers and totals."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.data.reading.codes import fold
from meltplan.data.reading.config import TableMap
from meltplan.data.reading.findings import FILE, ROW, Findings, count
from meltplan.data.reading.headers import Header
from meltplan.data.reading.layout import Field
from meltplan.data.reading.numbers import read_number
from meltplan.data.reading.sheet import Sheet, each, tidy
from meltplan.data.reading.vocabulary import REMARKS, TOTALS


class Body(NamedTuple):
    texts: pd.DataFrame  # a column for each field, by row number
    totals: pd.DataFrame
    notes: list[str]


def find_body(sheet: Sheet, header: Header, fields: Mapping[str, Field], mapping: TableMap, findings: Findings) -> Body:
    cells = sheet.cells.loc[(header.row or 0) + 1 :]
    written = {name: field for name, field in fields.items() if field.places}
    texts = pd.DataFrame({name: _text(cells, field) for name, field in written.items()})
    blank = (texts == "").to_numpy()
    filled: np.ndarray = ~np.asarray(blank.all(axis=1))
    # Only a row that lacks a required cell, or the last, can be a total or a remark; so few need a closer look.
    needed = [field.column.required and not set(field.column.unless) & set(fields) for field in written.values()]
    suspect: np.ndarray = filled & blank[:, needed].any(axis=1)
    suspect[np.flatnonzero(filled)[-1:]] = True
    suspects = dict(zip(cells.index[suspect], cells[suspect].to_numpy().tolist(), strict=True))
    left_out = {
        "as totals": list(_totals(suspects, texts[filled], written)),
        "as remarks": [row for row, said in suspects.items() if _is_remark(said)],
        "for repeating the header": list(_repeated_headers(sheet, header, cells)),
        "by keep or skip": texts.index[filled & _filtered(cells, header, mapping)].tolist(),
    }
    data = texts[filled & ~texts.index.isin([row for rows in left_out.values() for row in rows])]
    _refuse_overlong(sheet, header, data.index, findings)
    for name, field in fields.items():
        if field.value or name in mapping.replace:
            text = data[name] if field.places else pd.Series("", data.index, "str")
            data[name] = _as_mapped(text, field.value, mapping.replace.get(name, {}))
    notes = [f"{count(len(rows), 'row')} left out {why}" for why, rows in left_out.items() if rows]
    return Body(data, texts.loc[left_out["as totals"]], notes)


def _text(cells: pd.DataFrame, field: Field) -> pd.Series:
    first, *clock = (cells[place] for place in field.places)
    return tidy(first + " " + clock[0] if clock else first)


def _as_mapped(text: pd.Series, value: str, replacements: Mapping[str, str]) -> pd.Series:
    folded = {fold(old): new for old, new in replacements.items()}
    return each(text, lambda old: folded.get(fold(old), old) or value)


def _totals(suspects: Mapping[int, list[str]], texts: pd.DataFrame, fields: Mapping[str, Field]) -> Iterator[int]:
    """Rows that name nothing, and either say "Total" or come last with a column's sum."""
    amounts = [name for name, field in fields.items() if field.column.kind in ("number", "whole")]
    naming = [field.places[0] for name, field in fields.items() if name not in amounts]
    for row, said in suspects.items():
        names = [said[place].strip() for place in naming]
        if not all(not name or TOTALS.fullmatch(name) for name in names):
            continue
        labelled = any(TOTALS.fullmatch(text.strip()) for text in said)
        if labelled or (row == texts.index[-1] and len(texts) > 2 and any(_ends_in_sum(texts[n]) for n in amounts)):
            yield row


def _ends_in_sum(text: pd.Series) -> bool:
    *above, total = (read_number(cell).values for cell in text.tolist())
    sums = {mark: sum(values.get(mark, 0) for values in above) for mark in total}
    return any(value and math.isclose(sums[mark], value, rel_tol=1e-6) for mark, value in total.items())


def _is_remark(said: list[str]) -> bool:
    texts = [text.strip() for text in said if text.strip()]
    return len(texts) == 1 and bool(REMARKS.fullmatch(texts[0]))


def _repeated_headers(sheet: Sheet, header: Header, cells: pd.DataFrame) -> Iterator[int]:
    for row in header.rows:
        titles = sheet.cells.loc[[row]].to_numpy()[0].tolist()
        place = next((place for place, title in enumerate(titles) if title), 0)
        if titles[place] and (alike := cells[place] == titles[place]).any():
            yield from cells.index[alike][(cells[alike] == titles).all(axis=1)]


def _filtered(cells: pd.DataFrame, header: Header, mapping: TableMap) -> np.ndarray:
    out = np.zeros(len(cells), bool)
    for wanted, tests in ((True, mapping.keep), (False, mapping.skip)):
        for title, values in tests.items():
            if (place := header.place_of(title)) is not None:
                out |= each(cells[place], fold).isin([*map(fold, values)]).to_numpy() != wanted
    return out


def _refuse_overlong(sheet: Sheet, header: Header, rows: pd.Index, findings: Findings) -> None:
    """An unquoted separator in a cell moves every cell after it."""
    if header.row is None or header.row > len(sheet.widths):
        return
    for place in sheet.cells.columns[max(sheet.widths[row - 1] for row in header.rows) :]:
        if len(overlong := rows.intersection(sheet.cells.index[sheet.cells[place] != ""])):
            where = pd.DataFrame({FILE: sheet.name, ROW: overlong})
            mend = f"Put quotes around any cell that holds {sheet.separator!r}"
            findings.refuse(where, None, "it has more cells than the header", mend)
