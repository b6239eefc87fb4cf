"""The geometry of a small chart with a line for each column of a table of weeks."""

import math
from typing import NamedTuple

import pandas as pd

from meltplan.reports.wording import MONTHS

WIDTH, HEIGHT = 330, 120
MOST_LABELS = 5


class Point(NamedTuple):
    x: float
    y: float
    story: str


class Trend(NamedTuple):
    title: str
    lines: dict[str, list[Point]]
    scale: dict[float, str]  # labels, by height
    weeks: dict[float, str]  # and by place across


def trend(title: str, table: pd.DataFrame, spec: str) -> Trend | None:
    """`spec` formats a value. The scale of a share need not begin at 0."""
    table = table.dropna(axis=1, how="all")
    if table.empty:
        return None
    least, most = float(table.min().min()) * spec.endswith("%"), float(table.max().max())
    step = _round_step(max((most - least) / 3, 0.01 if spec.endswith("%") else 1))
    low = math.floor(least / step + 1e-9)
    high = max(math.ceil(most / step - 1e-9), low + 1) if most != 1 or low == 0 else round(1 / step)
    low = min(low, high - 1)
    across = {week: WIDTH * (number + 0.5) / len(table) for number, week in enumerate(pd.DatetimeIndex(table.index))}

    def height(value: float) -> float:
        return round(HEIGHT * (high - value / step) / (high - low), 1)

    lines = {
        str(name): [
            Point(round(x, 1), height(value), f"{name}, week of {_name(week)}: {value:{spec}}")
            for (week, x), value in zip(across.items(), values, strict=True)
            if pd.notna(value)
        ]
        for name, values in table.items()
    }
    scale = {
        height(line * step): f"{line * step:{'.0%' if spec.endswith('%') else ',.0f'}}" for line in range(low, high + 1)
    }
    labelled = list(across.items())[:: math.ceil(len(across) / MOST_LABELS)]
    return Trend(title, lines, scale, {round(x, 1): _name(week) for week, x in labelled})


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least - 1e-12)


def _name(week: pd.Timestamp) -> str:
    return f"{week.day} {MONTHS[week.month - 1]}"
