"""Codes are kept as typed, and match whatever their case and spacing."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

import pandas as pd

from meltplan.data.reading.findings import Findings, Row, quote, suggest
from meltplan.data.reading.formats.sheet import each
from meltplan.data.reading.vocabulary import NO_VALUE

DASHES = re.compile("[\u2010-\u2015\u2212]")
WHOLE = re.compile(r"([0-9]+)[.,]0+")  # a spreadsheet's 123.0
ODOO_NAME = re.compile(r"\[([^\]]+)\] .*")  # [code] and a description


def fold(code: str) -> str:
    """What two spellings of one code have in common."""
    if not code.isascii():
        code = DASHES.sub("-", unicodedata.normalize("NFKC", code)).replace("’", "'")
    code = "".join(code.casefold().split())
    return whole[1] if (whole := WHOLE.fullmatch(code)) else code


def unify(codes: pd.Series) -> pd.Series:
    """Give each code the first of its spellings."""
    distinct = [code for code in codes.unique().tolist() if isinstance(code, str)]
    first = {fold(code): code for code in reversed(distinct)}
    return codes if len(first) == len(distinct) else codes.map({code: first[fold(code)] for code in distinct})


def respell(codes: pd.Series, names: Iterable[str]) -> pd.Series:
    """Each code as `names` spell it; blank if it is not among them."""
    spelling = {fold(name): name for name in reversed(list(names))}

    def find(code: str) -> str | None:
        if not isinstance(code, str):
            return None
        shown = ODOO_NAME.fullmatch(code)
        return spelling.get(fold(code)) or (spelling.get(fold(shown[1])) if shown else None)

    return each(codes, find)


def resolve(
    frame: pd.DataFrame, column: str, names: pd.Series, among: str, findings: Findings, required: bool = True
) -> pd.Series:
    """The column as `names` spell it. A code that is not among them is a fault, and becomes blank."""
    if not frame[column].count():
        return frame[column]
    known = names.dropna().unique().tolist()
    found = respell(frame[column], known)
    if found.count() == frame[column].count():
        return found
    unknown = frame[found.isna() & frame[column].notna()]
    if not required:
        unknown = unknown[~unknown[column].str.lower().isin(NO_VALUE)]

    def problem(row: Row) -> str:
        return f"{quote(row[column])} is not in {among}"

    findings.refuse(unknown, column, problem, lambda row: suggest(row[column], known, "Correct it, or add it there"))
    return found


def split_names(cell: str, known: Collection[str]) -> list[str]:
    """The names that a cell lists. One that is `known`, folded, stays whole though it has a comma or a space in it."""
    if fold(cell) in known:
        return [cell]
    for separators in ("[;|]", "[,;|]", r"[,;|/+&]| and | or "):
        if all(fold(part) in known for part in _parts(cell, separators)):
            return _parts(cell, separators) or [cell]
    found: list[str] = []
    pending = ""  # the lines of a cell arrive with spaces between them
    for word in _parts(cell, r"[,;|\s]"):
        pending = f"{pending} {word}".strip()
        if fold(pending) in known:
            found, pending = [*found, pending], ""
    return _parts(cell, "[,;|]| or ") if pending else found


def one_name_to_a_row(frame: pd.DataFrame, column: str, lists: Mapping[str, list[str]]) -> pd.DataFrame:
    if all(names == [cell] for cell, names in lists.items()):
        return frame
    cells = frame[column].astype(object).map(lambda cell: lists.get(cell, cell))
    return frame.assign(**{column: cells}).explode(column, ignore_index=True).astype({column: "str"})


def _parts(cell: str, separators: str) -> list[str]:
    return [part.strip() for part in re.split(separators, cell) if part.strip()]
