"""Tables, records and settings as the bytes that the store keeps."""

import io
import json
import math
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq


def as_parquet(frame: pd.DataFrame) -> bytes:
    """Each kind of value has one Parquet type, so that all runs' files make one data set."""
    table = pa.Table.from_pandas(frame, preserve_index=False)
    schema = pa.schema([(field.name, _stored_type(field.type)) for field in table.schema])
    buffer = io.BytesIO()
    pq.write_table(table.cast(schema, safe=False), buffer, compression="zstd")
    return buffer.getvalue()


def _stored_type(kind: Any) -> Any:
    if pa.types.is_dictionary(kind):
        return _stored_type(kind.value_type)
    if pa.types.is_large_string(kind):
        return pa.string()
    if pa.types.is_integer(kind):
        return pa.int64()
    if pa.types.is_floating(kind):
        return pa.float64()
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz)
    return kind


def as_json(record: Mapping[str, Any]) -> bytes:
    return (json.dumps(plain(record), indent=2, allow_nan=False) + "\n").encode()


def plain(value: Any) -> Any:
    """The same value in the types that strict JSON has; NaN and infinity become null."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if value is None or value is pd.NaT or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, date):
        return value.isoformat()
    return value if isinstance(value, str | int | float) else str(value)


def as_toml(settings: Mapping[str, Any]) -> bytes:
    return "".join(f"{pair}\n" for pair in _toml_pairs(plain(settings))).encode()


def _toml_pairs(table: dict[str, Any]) -> list[str]:
    return [
        f"{key if key.isascii() and key.isidentifier() else _toml_value(key)} = {_toml_value(value)}"
        for key, value in table.items()
        if value is not None
    ]


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(_toml_pairs(value))}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml_value, value))}]"
    # TOML spells numbers, truth values and strings as JSON does, but for the one character DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
