"""A plant: clean tables and settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from meltplan.models.settings import Settings
from meltplan.models.tables import CASTING_TABLES


@dataclass(frozen=True, eq=False)
class Plant:
    """Every table has every column of its definition; one that the plant lacks has no rows.

    Times are the plant's own wall-clock times, with no zone. Shifts are in order of time. The solvers and the
    verifier plan all of `shifts`, and take stock, mounted dies and orders as they stand when the first one starts.
    """

    products: pd.DataFrame
    machines: pd.DataFrame
    routings: pd.DataFrame
    furnaces: pd.DataFrame
    shifts: pd.DataFrame
    availability: pd.DataFrame
    downtime: pd.DataFrame
    orders: pd.DataFrame
    production: pd.DataFrame
    defects: pd.DataFrame
    plan: pd.DataFrame
    pins: pd.DataFrame
    settings: Settings = field(default_factory=Settings)

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any], settings: Settings | None = None) -> Self:
        """A plant from trusted rows, with defaults filled in. Users' files go through `read_plant`."""
        frames = {name: table.complete(tables.get(name)) for name, table in CASTING_TABLES.items()}
        shifts = frames["shifts"].sort_values("start", ignore_index=True)
        length_min = (shifts["end"] - shifts["start"]).dt.total_seconds() / 60
        frames["shifts"] = shifts.assign(minutes=shifts["minutes"].fillna(length_min))
        return cls(**frames, settings=settings or Settings())

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in CASTING_TABLES}

    def with_settings(self, **changes: Any) -> Self:
        return replace(self, settings=Settings(**self.settings.model_dump() | changes))
