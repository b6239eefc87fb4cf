"""Parquet files."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from meltplan.data.reading import limits
from meltplan.data.reading.sheet import Sheet, spell
from meltplan.models.columns import Table

PARQUET_MARK = b"PAR1"
# The inputs of older runs lack these columns.
ADDED_LATER = {
    "orders": ("open_quantity",),
    "shifts": ("crews", "resources"),
    "stock": ("status", "ready"),
    "steps": ("setup_min", "setup_cost", "family", "fixtures", "leaves", "fastest_min", "speed_cost"),
    "production": ("step",),
    "defects": ("step",),
    "pins": ("step", "pieces"),
}


def read_parquet(name: str, data: bytes, table: Table) -> Sheet:
    file = pq.ParquetFile(pa.BufferReader(data))
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
    limits.ROWS.enforce(name, file.metadata.num_rows)
    limits.UNPACKED_BYTES.enforce(name, sum(group.total_byte_size for group in groups))
    content = file.read()
    # In our own tables, such as a run's inputs, a due date has already become the midnight that ends its day.
    names = [column.name for column in table.columns]
    ours = content.column_names in (names, [name for name in names if name not in ADDED_LATER.get(table.name, ())])
    index = pd.RangeIndex(1, len(content) + 1)
    cells = {n: pd.array(_text(column, ours).fill_null(""), dtype="str") for n, column in enumerate(content.columns)}
    numeric = {n: _is_numeric(column.type) for n, column in enumerate(content.columns)}
    header = tuple(content.column_names)
    return Sheet(name, "Parquet", pd.DataFrame(cells, index), pd.DataFrame(numeric, index), header, ours=ours)


def _is_numeric(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _text(column: pa.ChunkedArray, midnights_are_times: bool) -> pa.ChunkedArray:
    kind = column.type
    if pa.types.is_timestamp(kind):
        text = column.cast(pa.string())
        return text if midnights_are_times else pc.replace_substring_regex(text, r" 00:00:00(\.0+)?$", "")
    if pa.types.is_nested(kind):
        return pa.chunked_array([pa.nulls(len(column), pa.string())])
    if pa.types.is_float32(kind):
        column = column.cast(pa.string()).cast(pa.float64())  # 0.54 stays 0.54
    elif not (pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_duration(kind)):
        return column.cast(pa.string())
    distinct = column.unique()
    spelt = pa.array([spell(value) for value in distinct.to_pylist()], pa.string())
    return spelt.take(pc.index_in(column, distinct))
