"""One part as numbered arrays. A stance is a machine, a direction and a tool."""

from collections.abc import Iterator
from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meltplan.models.machining.settings import FeatureSettings
from meltplan.models.machining.study import Tables

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
STANCE = ["machine", "direction", "tool"]


class Sequence(NamedTuple):
    features: Ints
    stances: Ints


@dataclass(frozen=True, eq=False)
class Part:
    names: pd.Index
    option: Ints  # [feature, stance]: the index of its quickest row of the features table
    minutes: Floats  # [feature, stance]; infinite where there is no such option
    before: NDArray[np.bool_]  # [feature, feature]: the row must precede the column, as the user stated it
    setup_of: Ints  # [stance]: stances with one machine and direction share a set-up
    change_min: Floats  # [stance, stance]

    def cost(self, sequence: Sequence) -> float:
        """Minutes, without the first set-up."""
        features, stances = sequence
        return float(self.minutes[features, stances].sum() + self.change_min[stances[:-1], stances[1:]].sum())

    def best_stances(self, order: Ints) -> Sequence:
        """The best option for each feature of a given order: a shortest path."""
        options = [np.flatnonzero(np.isfinite(self.minutes[feature])) for feature in order]
        totals = [self.minutes[order[0], options[0]]]
        for feature, previous, here in zip(order[1:], options, options[1:], strict=False):
            arrive = totals[-1][:, None] + self.change_min[np.ix_(previous, here)]
            totals.append(arrive.min(axis=0) + self.minutes[feature, here])
        stances = [options[-1][totals[-1].argmin()]]
        for here, total in zip(options[-2::-1], totals[-2::-1], strict=True):
            stances.append(here[(total + self.change_min[here, stances[-1]]).argmin()])
        return Sequence(order, np.array(stances[::-1]))

    def ancestors(self) -> NDArray[np.bool_]:
        """[feature, feature]: the column must precede the row, directly or through others."""
        earlier = self.before.T.copy()
        direct = {feature: np.flatnonzero(row).tolist() for feature, row in enumerate(earlier)}
        for feature in TopologicalSorter(direct).static_order():
            earlier[feature] |= earlier[direct[feature]].any(axis=0)
        return earlier


def split_parts(tables: Tables) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Each part's options, and the precedences that apply to it."""
    rules = tables["precedence"]
    for part, options in tables["features"].groupby("part", sort=False, dropna=False):
        known = rules["before"].isin(options["feature"]) & rules["after"].isin(options["feature"])
        yield options, rules[known & (rules["part"].isna() | (rules["part"] == part) | pd.isna(part))]


def build_part(options: pd.DataFrame, rules: pd.DataFrame, settings: FeatureSettings) -> Part:
    names = pd.Index(options["feature"].unique())
    stances = options[STANCE].fillna("")
    quickest = (
        options.assign(row=names.get_indexer(pd.Index(options["feature"])))
        .assign(stance=stances.groupby(STANCE, sort=False).ngroup())
        .sort_values("time_min", kind="stable")
        .drop_duplicates(["row", "stance"])
    )
    stances = stances.drop_duplicates()
    minutes, option = np.full((len(names), len(stances)), np.inf), np.full((len(names), len(stances)), -1)
    minutes[quickest["row"], quickest["stance"]] = quickest["time_min"]
    option[quickest["row"], quickest["stance"]] = quickest.index
    before = np.zeros((len(names), len(names)), bool)
    before[names.get_indexer(pd.Index(rules["before"])), names.get_indexer(pd.Index(rules["after"]))] = True
    codes = (pd.factorize(stances[column])[0] for column in STANCE)
    moved, turned, retooled = (code[:, None] != code for code in codes)
    change_min = (
        moved * settings.machine_change_min
        + (moved | turned) * settings.setup_min
        + (moved | retooled) * settings.tool_change_min
    )
    setup_of = np.array(stances.groupby(["machine", "direction"], sort=False).ngroup(), np.int64)
    return Part(names, option, minutes, before, setup_of, change_min.astype(float))
