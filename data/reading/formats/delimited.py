"""CSV and its kin."""

import csv
import io
import re
from collections import Counter

import pandas as pd

from meltplan.data.reading import limits
from meltplan.data.reading.findings import Findings, quote
from meltplan.data.reading.formats.encoding import decode
from meltplan.data.reading.sheet import Sheet
from meltplan.models.errors import Fault, InputError

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}  # the rarest in text comes first
SAMPLE_LINES = 200


def read_delimited(name: str, data: bytes, encoding: str | None, findings: Findings) -> Sheet:
    text, encoding, guessed_from = decode(name, data, encoding)
    if guessed_from:
        problem = f"it is not UTF-8, and was read as {encoding}, which gives {quote(guessed_from)}"
        findings.warn(name, problem, f'If that is right, set encoding = "{encoding}"; if not, name its code page')
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text[:200], re.I):
        raise InputError([Fault(name, "it is a web page or XML, not a table", "Open it in Excel and save it as xlsx")])
    limits.ROWS.enforce(name, max(text.count("\n"), text.count("\r")))
    text = text.replace("\0", "").removesuffix("\x1a")
    lines = re.split(r"\r\n?|\n", text[:100_000])[:SAMPLE_LINES]
    separator = _separator(lines)
    widths = tuple(map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True)))
    limits.COLUMNS.enforce(name, max(widths))
    cells = _split(name, text.encode(), separator, max(*widths, 1))
    return Sheet(name, f"{encoding}, {SEPARATORS[separator]}", cells, separator=separator, widths=widths)


def _separator(lines: list[str]) -> str:
    """The one that splits the most lines into the same number of cells."""
    if (stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])) and stated[1] in SEPARATORS:
        return stated[1]

    def lines_alike(separator: str) -> int:
        rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines)
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    best = max(SEPARATORS, key=lines_alike)
    return best if lines_alike(best) else ","


def _split(name: str, data: bytes, separator: str, width: int) -> pd.DataFrame:
    # pandas takes the width from the first row, so it is given one with a cell to spare: row 0, which is dropped.
    try:
        cells = pd.read_csv(
            io.BytesIO(separator.encode() * width + b"\n" + data),
            sep=separator,
            header=None,
            dtype="str",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+)", str(error)):
            fault = Fault(name, "it has more cells than the header", "Put quotes around text", int(found[1]) - 1)
        else:
            found = re.search(r"at row (\d+)", str(error))
            fault = Fault(name, "a quote is never closed", "Close or remove it", int(found[1]) if found else None)
        raise InputError([fault]) from None
    return cells.iloc[1:]
