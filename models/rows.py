"""Between tables and plain rows. Rules that speak of one run, line or defect at a time are clearer in those.

In a row, a blank is None and a time is a `datetime`.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
import pandas as pd

Row = TypeVar("Row")
Key = TypeVar("Key", bound=Hashable)
TEXT: Any = pd.api.types.pandas_dtype("str")


def cells(table: pd.DataFrame, column: str) -> list[Any]:
    if not len(table.index):
        return []
    values = table[column]
    if not isinstance(values.dtype, np.dtype) or values.dtype == object:
        return list(values.to_numpy(object, na_value=None))  # type: ignore[call-overload]
    found: list[Any] = values.to_numpy("datetime64[us]" if values.dtype.kind == "M" else None).tolist()
    return [None if value != value else value for value in found] if values.dtype.kind == "f" else found


def rows(table: pd.DataFrame, columns: str | Iterable[str]) -> list[tuple[Any, ...]]:
    """`columns` may be one text, with spaces between the names."""
    names = columns.split() if isinstance(columns, str) else columns
    return list(zip(*(cells(table, name) for name in names), strict=True))


def column(values: Sequence[Any], dtype: str) -> Any:
    return pd.array(values, dtype=TEXT) if dtype == "str" else np.array(values, dtype=dtype)


def table_of(types: Mapping[str, str], records: Iterable[Any]) -> pd.DataFrame:
    """A record is a plain tuple in the order of the columns, or has an attribute for each."""
    fields = attrgetter(*types)
    listed = [record if type(record) is tuple else fields(record) for record in records]
    columns = zip(*listed, strict=True) if listed else [()] * len(types)
    typed = {name: column(values, dtype) for (name, dtype), values in zip(types.items(), columns, strict=True)}
    return pd.DataFrame(typed, copy=False)


def grouped(records: Iterable[Row], key: Callable[[Row], Key]) -> defaultdict[Key, list[Row]]:
    groups: defaultdict[Key, list[Row]] = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return groups


def totals(amounts: Iterable[tuple[Any, ...]]) -> defaultdict[Any, float]:
    """From pairs of a key and an amount."""
    found: defaultdict[Any, float] = defaultdict(float)
    for key, amount in amounts:
        found[key] += amount
    return found
