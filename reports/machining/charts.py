"""One chart for each study."""

import warnings
from collections.abc import Mapping
from io import BytesIO

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from meltplan.models.machining.study import Tables

INK, RULE, BLUE, SLATE, AMBER, RED = "#1d2733", "#dde2e8", "#8fb3d1", "#46525f", "#e09f3e", "#b3261e"
MOST_LABELS = 30
LONGEST_LABEL = 40


def draw(name: str, tables: Tables) -> bytes:
    chart = {"speed": _speed, "cell": _cell, "features": _features, "tolerance": _tolerance}[name]
    picture = BytesIO()
    # A name with dollar signs is not a formula, and one that the font lacks is still in the table.
    with rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        chart(tables).savefig(picture, format="png")
    return picture.getvalue()


def _speed(tables: Tables) -> Figure:
    jobs = tables["jobs"]
    figure, rows = _figure(len(jobs)), np.arange(len(jobs))
    axes, late = figure.subplots(), (jobs["late_min"] > 0).to_numpy()
    for label, shown, colour in (("On time", ~late, BLUE), ("Late", late, AMBER)):
        if shown.any():
            axes.barh(rows[shown], jobs["time_min"][shown], 0.7, jobs["start_min"][shown], color=colour, label=label)
    size = 90 if len(jobs) <= MOST_LABELS else 8
    if jobs["release_min"].any():
        axes.scatter(jobs["release_min"], rows, size / 4, color=SLATE, marker=">", label="Released", clip_on=False)
    axes.scatter(jobs["due_min"], rows, size, color=RED, marker="|", label="Due", clip_on=False)
    axes.set_xlim(left=min(jobs["due_min"].min(), 0))
    speeds = jobs["speed"].map(", {:.0f} m/min".format).where(jobs["speed"].notna(), "")
    _finish(axes, "Jobs in sequence, in working minutes", jobs["job"].astype(str) + speeds)
    return figure


def _cell(tables: Tables) -> Figure:
    stations, parts = tables["stations"].dropna(subset="utilisation"), tables["parts"]
    figure = _figure(max(len(stations), len(parts)))
    load, time = figure.subplots(1, 2)
    _stack(load, {"Busy": (stations["utilisation"], BLUE)})
    _finish(load, "Utilisation", stations["station"])
    load.set_xlim(0, 1)
    load.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _stack(time, {"In the cell": (parts["flow_min"], SLATE), "Held back": (parts["release_delay_min"], BLUE)})
    _finish(time, "A pallet's round, in minutes", parts["part"])
    return figure


def _features(tables: Tables) -> Figure:
    steps = tables["sequence"]
    figure, start = _figure(len(steps)), steps["end_min"] - steps["time_min"] - steps["change_min"]
    axes, named = figure.subplots(), ["part"] if steps["part"].nunique() > 1 else []
    _stack(axes, {"Set-up and changes": (steps["change_min"], SLATE), "Cutting": (steps["time_min"], BLUE)}, start)
    _finish(axes, "Features in order, in minutes", _joined(steps[[*named, "feature", "machine", "direction"]]))
    return figure


def _tolerance(tables: Tables) -> Figure:
    steps = tables["steps"]
    figure = _figure(len(steps))
    cost, good = figure.subplots(1, 2, sharey=True)
    labels = _joined(steps[["part", "dimension"]].assign(step=steps["step"].astype("str")))
    _stack(cost, {"Machining": (steps["machining_cost"], BLUE), "Scrap": (steps["scrap_cost"], AMBER)})
    _finish(cost, "Cost of each step", labels)
    _stack(good, {"Computed": (steps["yield"], BLUE)})
    good.scatter(steps["simulated_yield"], np.arange(len(steps)), 10, color=INK, label="Monte Carlo", clip_on=False)
    _finish(good, "Yield so far", labels)
    good.set_xlim(0, 1)
    good.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure


def _figure(rows: int) -> Figure:
    return Figure(figsize=(9, 1.5 + 0.22 * min(rows, MOST_LABELS)), dpi=100, layout="constrained")


def _joined(columns: pd.DataFrame) -> pd.Series:
    return pd.Series([" · ".join(filter(None, row)) for row in columns.astype(object).fillna("").to_numpy()])


def _stack(axes: Axes, bars: Mapping[str, tuple[pd.Series, str]], start: pd.Series | float = 0) -> None:
    for label, (lengths, colour) in bars.items():
        axes.barh(np.arange(len(lengths)), lengths, 0.7, start, color=colour, label=label)
        start = start + lengths


def _finish(axes: Axes, title: str, labels: pd.Series) -> None:
    """Rows run down from the top; of many, only some are named."""
    named = np.arange(len(labels))[:: max(-(-len(labels) // MOST_LABELS), 1)]
    texts = [" ".join(label.split()) for label in labels.iloc[named]]
    axes.set_yticks(named, [text if len(text) <= LONGEST_LABEL else f"{text[: LONGEST_LABEL - 1]}…" for text in texts])
    axes.set_ylim(max(len(labels), 1) - 0.4, -0.6)
    axes.set_title(title, loc="left", color=INK, fontsize=11, fontweight="bold", pad=24)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=9, borderpad=0)
    axes.tick_params(left=False, labelsize=9, labelcolor=INK)
    axes.grid(axis="x", color=RULE)
    axes.set_axisbelow(True)
    axes.spines[["top", "right", "left"]].set_visible(False)
