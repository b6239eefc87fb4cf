"""An assembly's steps and the limits on their tolerances."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meltplan.models.machining.study import Tables

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
TIGHTEST = 0.01  # of the process tolerance, unless stated; only 1 part in 40 would pass there
ROUNDING = 0.001  # by which a stack may pass its limit if the user fixed, and so rounded, all its tolerances
POWERS = {"worst_case": 1, "rss": 2}


@dataclass(frozen=True, eq=False)
class Limits:
    """Stacks of tolerances. A term is one step in one stack."""

    table: pd.DataFrame  # kind, name, limit, the stack allowed, and the row of the user's table that states it
    stack_of: Ints  # [term]
    step: Ints  # [term]
    weight: Floats  # [term]: sensitivity ÷ limit
    power: int

    def terms(self, tolerances: Floats) -> Floats:
        return np.asarray((self.weight * tolerances[self.step]) ** self.power)

    def usage(self, tolerances: Floats) -> Floats:
        """[stack]: at most 1 where the limit is kept."""
        return np.asarray(np.bincount(self.stack_of, self.terms(tolerances), len(self.table)), float)


def step_table(processes: pd.DataFrame) -> pd.DataFrame:
    """Steps part by part in the order of machining, with the `low` and `high` ends of their tolerances.

    If no two steps of a part share a number, the numbers give the order. Otherwise one dimension follows another.
    """
    numbered = ~processes.duplicated(["part", "step"]).groupby(processes["part"]).transform("any")
    ranks = pd.DataFrame(
        {
            "part": processes.groupby("part", sort=False).ngroup(),
            "dimension": processes.groupby(["part", "dimension"], sort=False).ngroup().where(~numbered, 0),
            "step": processes["step"],
        }
    )
    steps = processes.loc[ranks.sort_values(list(ranks.columns)).index].reset_index(names="row")
    tightest = steps["min_tolerance"].fillna(TIGHTEST * steps["process_tolerance"])
    return steps.assign(
        low=steps["tolerance"].fillna(tightest), high=steps["tolerance"].fillna(steps["process_tolerance"])
    )


def chain_links(steps: pd.DataFrame, chains: pd.DataFrame) -> pd.DataFrame:
    """Each row of chains, as `row`, with the `last` step of each dimension that it may mean."""
    last = steps.drop_duplicates(["part", "dimension"], keep="last")[["part", "dimension"]].reset_index(names="last")
    links = chains.reset_index(names="row").merge(last, on="dimension", suffixes=("_named", ""))
    return links[links["part_named"].isna() | (links["part_named"] == links["part"])]


def build_limits(tables: Tables, steps: pd.DataFrame, stack: str) -> Limits:
    previous = steps.index.to_series().groupby([steps["part"], steps["dimension"]]).shift()
    cuts = steps[previous.notna() & steps["stock_removal_error"].notna()]
    chains = tables["chains"].reset_index(names="row").groupby("chain", sort=False, as_index=False).first()
    links = chain_links(steps, tables["chains"])
    table = pd.concat(
        [
            pd.DataFrame(
                {"kind": "chain", "name": chains["chain"], "limit": chains["tolerance"], "row": chains["row"]}
            ),
            pd.DataFrame(
                {
                    "kind": "stock_removal",
                    "name": step_names(cuts),
                    "limit": cuts["stock_removal_error"],
                    "row": cuts["row"],
                }
            ),
        ],
        ignore_index=True,
    )
    pairs = np.arange(len(chains), len(table))
    stack_of = np.concatenate([pd.Index(chains["chain"]).get_indexer(pd.Index(links["chain"])), pairs, pairs])
    step = np.concatenate([links["last"], cuts.index, previous[cuts.index]]).astype(np.intp)
    sensitivity = np.append(links["sensitivity"].abs(), np.ones(2 * len(cuts)))
    all_fixed = np.bincount(stack_of, steps["tolerance"].isna().to_numpy()[step], len(table)) == 0
    table["allowed"] = table["limit"].astype(float) * np.where(all_fixed, 1 + ROUNDING, 1)
    weight = sensitivity / np.maximum(table["allowed"].to_numpy()[stack_of], 1e-100)
    return Limits(table, stack_of, step, weight, POWERS[stack])


def step_names(steps: pd.DataFrame) -> pd.Series:
    return steps["part"] + ", " + steps["dimension"] + ", step " + steps["step"].astype("str")
