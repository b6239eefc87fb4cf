"""The cell as numbered arrays. Times are in minutes and rates in parts a minute."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meltplan.models.machining.study import Tables

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Network:
    queues: NDArray[np.bool_]  # [station]: it has one server, so parts wait there
    part_of: Ints  # [route]
    route: Ints  # [operation], as are all below
    station: Ints
    visits: Floats
    shortest: Floats
    longest: Floats
    base: Floats
    alpha: Floats
    beta: Floats

    @cached_property
    def part(self) -> Ints:
        return self.part_of[self.route]

    @cached_property
    def shape(self) -> tuple[int, int]:
        return int(self.part_of.max()) + 1, len(self.queues)

    @cached_property
    def first_routes(self) -> Floats:
        """The mix that sends each part by its first route."""
        return np.append(1.0, np.diff(self.part_of))

    @cached_property
    def place(self) -> Ints:
        """[operation]: its index in a flattened table of part × station."""
        return self.part * len(self.queues) + self.station

    def by_part_and_station(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.place, values, self.shape[0] * self.shape[1]), float).reshape(self.shape)

    def tool_cost(self, minutes: Floats) -> Floats:
        """[operation]: for one visit."""
        return np.asarray(self.alpha * np.maximum(minutes, 1e-12) ** -self.beta)


def operation_table(tables: Tables, all_routes: bool) -> pd.DataFrame:
    """Operations with every time filled in, in order of part and route. Numbered routes go by number."""
    table = tables["operations"]
    base = table["base_time"].fillna(table["time_min"])
    table = table.assign(
        base_time=base, time_min=table["time_min"].fillna(base), time_max=table["time_max"].fillna(base)
    )
    ranks = pd.DataFrame(
        {
            "part": pd.Index(tables["parts"]["part"]).get_indexer(pd.Index(table["part"])),
            "number": pd.to_numeric(table["route"], errors="coerce"),
            "listed": table.groupby(["part", "route"], sort=False).ngroup(),
        }
    )
    table = table.loc[ranks.sort_values(list(ranks.columns), kind="stable").index]
    first = table["route"] == table.groupby("part")["route"].transform("first")
    return table[first | all_routes].reset_index(drop=True)


def build_network(operations: pd.DataFrame, stations: pd.DataFrame) -> Network:
    route = np.array(operations.groupby(["part", "route"], sort=False).ngroup(), np.intp)
    part = pd.factorize(operations["part"])[0]
    return Network(
        queues=(stations["queue"] == "fcfs").to_numpy(),
        part_of=part[np.unique(route, return_index=True)[1]],
        route=route,
        station=pd.Index(stations["station"]).get_indexer(pd.Index(operations["station"])),
        visits=operations["visits"].to_numpy(),
        shortest=operations["time_min"].to_numpy(),
        longest=operations["time_max"].to_numpy(),
        base=operations["base_time"].to_numpy(),
        alpha=operations["alpha"].to_numpy(),
        beta=operations["beta"].to_numpy(),
    )
