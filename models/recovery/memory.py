"""What one night leaves for the next. It is whole in itself, so that no night reads any run but the last."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np
import pandas as pd

from meltplan.models.tables import PLAN

RUN = ["shift", "machine", "product"]
TYPES: dict[str, dict[str, str]] = {
    # The shifts from the opening on. Those `ahead` were the horizon; `limits` is `news.shift_digests`, or 0.
    "shifts": {"shift": "str", "start": "datetime64[us]", "planned": "bool", "ahead": "bool", "limits": "int64"},
    # What was last released for each of them, and the scrap rate that was then expected.
    "runs": {column.name: column.dtype for column in PLAN.columns} | {"scrap_rate": "float64"},
    # Pieces that the plan knowingly leaves late, without and with the allowance for scrap.
    "backlog": {"shift": "str", "product": "str", "late": "float64", "at_risk": "float64"},
    # Pieces left over at the end of the horizon; negative if short.
    "balance": {"product": "str", "surplus": "float64"},
    # Pieces of each order delivered before the opening, and since.
    "deliveries": {"order": "str", "product": "str", "before": "float64", "since": "float64", "open": "bool"},
    "inputs": {"topic": "str", "digest": "int64"},
    "defects": {"defect": "str", "quantity": "int64"},
    "recovery": dict.fromkeys(("defect", "defect_shift", *RUN), "str") | {"quantity": "int64", "method": "str"},
}
FOR_PEOPLE_TOO = ("defects", "recovery")
RENAMED_AFTER = pd.Timedelta(hours=12)  # a shift that has moved further is another one, under an old name


def typed(name: str, rows: pd.DataFrame | None = None) -> pd.DataFrame:
    """Rows in the columns and types of one of memory's tables."""
    types = TYPES[name]
    return pd.DataFrame(rows).reindex(columns=list(types)).astype(types).reset_index(drop=True)


def is_in(names: "pd.Series[str]", others: "pd.Series[str]") -> "pd.Series[bool]":
    """`isin`, for others as long as a year's logs: pandas converts those one by one."""
    return pd.Series(pd.Index(others.unique()).get_indexer(pd.Index(names)) >= 0, names.index)


def among(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> np.ndarray:
    """Which rows have a key that one of the others has."""
    known = set(zip(*(others[column].tolist() for column in key), strict=True))
    return np.array([row in known for row in zip(*(rows[column].tolist() for column in key), strict=True)], dtype=bool)


@dataclass(frozen=True, eq=False)
class Memory:
    shifts: pd.DataFrame
    runs: pd.DataFrame
    backlog: pd.DataFrame
    balance: pd.DataFrame
    deliveries: pd.DataFrame
    inputs: pd.DataFrame
    defects: pd.DataFrame
    recovery: pd.DataFrame

    @classmethod
    def from_tables(cls, table: Callable[[str], pd.DataFrame | None]) -> Self:
        """From a run's tables, by name. One that is absent counts as empty."""
        return cls(**{name: typed(name, table(table_name(name))) for name in TYPES})

    @classmethod
    def blank(cls) -> Self:
        return cls.from_tables(lambda _: None)

    @property
    def since(self) -> datetime | None:
        """The start of the earliest shift that the next night must still know of."""
        return self.shifts["start"].min().to_pydatetime() if len(self.shifts) else None

    @property
    def digests(self) -> Mapping[str, int]:
        return dict(zip(self.inputs["topic"], self.inputs["digest"], strict=True))

    def within(self, shifts: pd.DataFrame) -> Self:
        """Without the plans for shifts that the plant no longer has."""
        starts = shifts.set_index("shift")["start"].reindex(self.shifts["shift"]).to_numpy()
        kept = self.shifts[(self.shifts["start"] - starts).abs() < RENAMED_AFTER]
        return replace(
            self,
            shifts=kept,
            runs=self.runs[is_in(self.runs["shift"], kept["shift"])],
            backlog=self.backlog[is_in(self.backlog["shift"], kept["shift"])],
        )


def table_name(name: str) -> str:
    return name if name in FOR_PEOPLE_TOO else f"memory_{name}"
