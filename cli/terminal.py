"""What a command prints: results on standard output, all else on standard error. Users' text is never markup."""

import json
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any, TextIO

from rich.cells import cell_len

from meltplan.models.errors import Fault

CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
FIGURE = re.compile(r"[-+−]?[\d,]*\.?\d+%?|")


def show(result: Mapping[str, Any], summary: Iterable[str], as_json: bool) -> None:
    """Print the result as one JSON object, or the lines of its summary."""
    if as_json:
        print(json.dumps(_plain(result), indent=2, default=str, allow_nan=False), flush=True)
    else:
        _write(summary, sys.stdout)


def say(*lines: str) -> None:
    """Print progress or a warning."""
    _write(lines, sys.stderr)


def show_error(message: str, as_json: bool) -> None:
    say(f"meltplan: {message}")
    show({"error": message}, [], as_json)


def show_faults(faults: Sequence[Fault], as_json: bool) -> None:
    heading = f"{len(faults)} fault{'s' * (len(faults) != 1)} in the input"
    say(f"meltplan: {heading}", *(f"  {fault}" for fault in faults))
    show({"error": heading, "faults": [asdict(fault) for fault in faults]}, [], as_json)


def facts(values: Mapping[str, object]) -> list[str]:
    """Lines of a label and its value, with the values aligned."""
    width = max(map(cell_len, values), default=0)
    return [f"  {_pad(label, width)}  {_cell(value)}" for label, value in values.items()]


def table(rows: Sequence[Mapping[str, object]]) -> list[str]:
    """Lines of aligned columns under the first row's keys, with figures to the right."""
    if not rows:
        return []
    columns = []
    for heading in rows[0]:
        cells = [_cell(row.get(heading)) for row in rows]
        width = max(map(cell_len, [heading, *cells]))
        figures = all(FIGURE.fullmatch(cell) for cell in cells)
        columns.append([_pad(cell, width, right=figures) for cell in [heading, *cells]])
    return [f"  {'  '.join(line)}".rstrip() for line in zip(*columns, strict=True)]


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that no name can steer the terminal."""
    return CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _write(lines: Iterable[str], stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _cell(value: object) -> str:
    match _plain(value):
        case None:
            return ""
        case bool(flag):
            return "yes" if flag else "no"
        case int(count):
            return f"{count:,}"
        case float(amount):
            return f"{amount:,.0f}" if amount.is_integer() else f"{amount:,.2f}"
        case other:
            return printable(str(other)).replace("\n", " ")


def _pad(text: str, width: int, right: bool = False) -> str:
    space = " " * (width - cell_len(text))
    return space + text if right else text + space


def _plain(value: Any) -> Any:
    """The value in JSON's own types, which have no NaN and no numpy."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat() if value == value else None  # NaT differs from itself
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return _plain(value.tolist()) if hasattr(value, "tolist") else value
