"""A table for people: chosen columns under plain headings. The page and the workbook show the same ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import pandas as pd

Kind = Literal[
    "code",  # the name of an order, product, machine, shift or the like
    "text",
    "sentence",
    "status",
    "count",
    "tenths",
    "measure",  # a number of unknown size
    "percent",
    "bar",  # a share, drawn as well as written
    "profile",  # a share for each shift, only drawn
    "time",
    "due",
    "day",
]


class Field(NamedTuple):
    column: str
    heading: str
    kind: Kind = "code"


@dataclass(frozen=True, eq=False)
class Listing:
    name: str
    fields: tuple[Field, ...]
    rows: pd.DataFrame

    @classmethod
    def of(cls, name: str, rows: pd.DataFrame, fields: Sequence[Field]) -> Self:
        """Leaves out the fields that these rows lack, or in which they are all blank."""
        shown = [f for f in fields if f.column in rows and (rows.empty or rows[f.column].notna().any())]
        return cls(name, tuple(shown), rows)

    @classmethod
    def empty(cls, name: str) -> Self:
        return cls(name, (), pd.DataFrame())

    @classmethod
    def as_it_is(cls, name: str, rows: pd.DataFrame) -> Self:
        """For a table whose column names are already headings."""
        return cls.of(name, rows, [Field(column, column, _kind(rows[column])) for column in rows.columns])

    def __len__(self) -> int:
        return len(self.rows)

    def values(self, field: Field) -> list[Any]:
        """Plain Python values, with None for a blank."""
        column = self.rows[field.column]
        return [value if known else None for value, known in zip(column.tolist(), column.notna(), strict=True)]


def kinds(lines: pd.DataFrame) -> "pd.Series[str] | None":
    """Blank unless some of the lines are forecasts. A run of an earlier release has no kinds."""
    return lines["kind"].str.capitalize() if "kind" in lines and (lines["kind"] != "firm").any() else None


def _kind(column: pd.Series) -> Kind:
    kinds: dict[str, Kind] = {"i": "count", "u": "count", "f": "measure", "M": "time"}
    return kinds.get(column.dtype.kind, "text")


ORDER, PRODUCT, ALLOY = Field("order", "Order"), Field("product", "Product"), Field("alloy", "Alloy")
SHIFT, MACHINE, FURNACE = Field("shift", "Shift"), Field("machine", "Machine"), Field("furnace", "Furnace")
STATION, CUSTOMER, KIND = Field("station", "Station"), Field("customer", "Customer"), Field("kind", "Kind", "text")
WEEK = Field("week", "Week of", "day")
LATE_PIECES, SHORT_PIECES = Field("late_pieces", "Pieces late", "count"), Field("short", "Pieces short", "count")
