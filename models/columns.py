"""What a table is. One definition serves the reader, the blank workbook and the reference page."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

Kind = Literal["text", "number", "whole", "time", "due", "clock"]
DTYPES: dict[Kind, str] = {
    "text": "str",
    "number": "float64",
    "whole": "float64",  # int64 where no cell can be blank
    "time": "datetime64[us]",
    "due": "datetime64[us]",  # a bare date is held as the midnight that ends that day
    "clock": "float64",  # minutes after midnight
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    required: bool = False
    default: float | str | None = None
    unit: str = ""
    at_least: float | None = 0  # limits apply to numbers only
    above: float | None = None
    below: float | None = None
    choices: tuple[str, ...] = ()
    refers_to: str | None = None  # the table in whose first column the value must stand
    unless: tuple[str, ...] = ()  # a file may leave a required column blank if it fills one of these
    usual: tuple[float, float] | None = None  # a value outside this range draws a warning

    @property
    def dtype(self) -> str:
        never_blank = self.required or self.default is not None
        return "int64" if self.kind == "whole" and never_blank else DTYPES[self.kind]

    @cached_property
    def _blank(self) -> Any:
        return pd.Series([self.default], dtype=DTYPES[self.kind]).array

    def filled(self, values: pd.Series | None, rows: int) -> Any:
        """An array of the column's type, with its default for the values that are blank or not given."""
        if values is None or values.isna().to_numpy().all():
            values = pd.Series(self._blank.take(np.zeros(rows, np.intp)), copy=False)
        elif self.default is not None and values.hasnans:
            values = values.where(values.notna(), self.default)
        return (values if values.dtype == self.dtype else values.astype(pd.api.types.pandas_dtype(self.dtype))).array


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()  # columns that no two rows may share
    required: bool = False
    unless: str = ""  # what a plant may have in place of a required table
    also: tuple[Column, ...] = ()  # a file may have these too; the reader works them into `columns`

    @cached_property
    def readable(self) -> dict[str, Column]:
        """Every column that a file may have."""
        return {column.name: column for column in (*self.columns, *self.also)}

    def complete(self, rows: Any = None) -> pd.DataFrame:
        """Trusted rows (anything that `DataFrame` takes) with every column, its default and its type."""
        given = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows)
        if not len(given):
            return self._no_rows.copy()
        columns = {column.name: column.filled(given.get(column.name), len(given)) for column in self.columns}
        return pd.DataFrame(columns)

    @cached_property
    def _no_rows(self) -> pd.DataFrame:
        return pd.DataFrame({column.name: column.filled(None, 0) for column in self.columns})
