"""Runs as samples of scrap: the pieces that each cast, and the scrap traced back to it."""

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import Floats
from meltplan.models.plant import Plant

ROUTE = ["product", "machine"]
MEMORY = pd.Timedelta(days=120)
USUAL_DISPERSION = 0.002  # a rate of 4% that varies by 0.9 points from run to run
DISPERSIONS = USUAL_DISPERSION * np.logspace(-2, 2, 81)
FAULTY = 0.01  # the share of runs, or of products, that are off for a cause of their own and say nothing of the rest
FAULT_VARIANCE = 100  # how many times the routine variance a fault has


def samples(plant: Plant, cast: pd.DataFrame, defects: pd.DataFrame) -> pd.DataFrame:
    """Shift, end, product, machine, pieces and scrap of each run within MEMORY of the newest, oldest first.

    `cast` has shift, machine, product, and shots or pieces. Left out are shifts that are not in `plant.shifts`, and
    runs that a column `reported` marks false, whose scrap is not blamed on earlier runs.
    """
    ends = plant.shifts.set_index("shift")["end"]
    runs = cast.reindex(columns=["shift", *ROUTE, "shots"]).astype({"shift": "str", "product": "str", "machine": "str"})
    runs["end"] = ends.reindex(runs["shift"]).to_numpy()
    cavities = plant.products.set_index("product")["cavities"].reindex(runs["product"])
    runs["pieces"] = cast.get("pieces", runs["shots"] * cavities.to_numpy(float)).astype(float)
    runs["reported"] = cast.get("reported", True)
    runs = runs[(runs["pieces"] > 0) & runs["end"].notna()]
    runs = runs[runs["end"] >= runs["end"].where(runs["reported"]).max() - MEMORY]
    runs = runs.groupby(["end", "shift", *ROUTE], as_index=False)[["pieces", "reported"]].sum()
    scrap = _spread_back(runs, _traced_scrap(runs, defects, ends))
    known = runs.assign(scrap=scrap).loc[runs["reported"] > 0, ["shift", "end", *ROUTE, "pieces", "scrap"]]
    return pd.DataFrame(known).reset_index(drop=True)


def _traced_scrap(runs: pd.DataFrame, defects: pd.DataFrame, ends: pd.Series) -> pd.Series:
    """Scrap belongs to the last shift that cast the product by then; with no machine named, to each by its pieces."""
    traced = pd.Series(0.0, runs.index)
    if runs.empty or defects.empty:
        return traced
    scrap = defects[defects["kind"] == "scrap"]
    scrap = scrap.assign(end=ends.reindex(scrap["cast_shift"].fillna(scrap["shift"])).to_numpy())
    scrap = scrap[scrap["end"].notna()].astype({"product": "str", "machine": "str"})
    for key, rows in ((ROUTE, scrap[scrap["machine"].notna()]), (["product"], scrap[scrap["machine"].isna()])):
        found = rows.groupby(["end", *key], as_index=False)[["quantity"]].sum()
        sources = runs[["end", *key]].assign(cast_end=runs["end"])
        totals = pd.merge_asof(found, sources, on="end", by=key).groupby(["cast_end", *key])["quantity"].sum()
        share = runs["pieces"] / runs.groupby(["end", *key])["pieces"].transform("sum")
        traced += share * totals.reindex(pd.MultiIndex.from_frame(runs[["end", *key]]), fill_value=0).to_numpy()
    return traced


def _spread_back(runs: pd.DataFrame, scrap: pd.Series) -> pd.Series:
    """More scrap than a run cast comes from a whole lot: it is shared with the product's runs since the last scrap."""
    scrap = scrap.copy()
    for row in runs.index[scrap > runs["pieces"]]:
        earlier = runs.index[(runs["product"] == runs.at[row, "product"]) & (runs.index <= row)][::-1]
        pieces, found = runs.loc[earlier, "pieces"], scrap[earlier]
        uninspected = (found.iloc[1:] == 0).cummin().sum()
        enough = (found.cumsum() > pieces.cumsum()).cummin().sum()
        lot = earlier[: 1 + max(uninspected, enough)]
        scrap[lot] = pieces[lot] * min(found[lot].sum() / pieces[lot].sum(), 1)
    return scrap


def stated_rates(plant: Plant) -> pd.DataFrame:
    """Product, machine and `stated` scrap rate of every routing."""
    usual = plant.products.set_index("product")["scrap_rate"].reindex(plant.routings["product"]).to_numpy()
    own = plant.routings["scrap_rate"]
    return plant.routings[ROUTE].assign(stated=own.where(own.notna(), usual)).drop_duplicates(ROUTE)


def dispersion(runs: pd.DataFrame) -> float:
    """The correlation of two pieces in one run: how much more the runs' rates vary than chance explains.

    It is taken from successive runs of a product on a machine, so one that has gone off is a single odd step.
    """
    routes = runs.groupby(ROUTE)
    mean = routes["scrap"].transform("sum") / routes["pieces"].transform("sum")
    step = (runs["scrap"] / runs["pieces"]).groupby(routes.ngroup()).diff()
    paired = step.notna() & mean.between(0, 1, inclusive="neither")
    # A scaled squared step is expected to be chance + (2 − chance) × dispersion.
    squared = (step**2 / (mean * (1 - mean)))[paired].to_numpy()
    chance = (1 / runs["pieces"] + 1 / routes["pieces"].shift())[paired].to_numpy()
    variance = chance + (2 - chance) * DISPERSIONS[:, None]
    routine, fault = (-(np.log(wide) + squared / wide) / 2 for wide in (variance, FAULT_VARIANCE * variance))
    return most_credible(DISPERSIONS, USUAL_DISPERSION, routine, fault)


def most_credible(values: Floats, usual: float, routine: Floats, fault: Floats) -> float:
    """The value that best explains the observations, drawn toward the usual one when they are few.

    `routine` and `fault` are log-likelihoods, [value, observation]. The prior is log-normal.
    """
    likelihood = np.logaddexp(np.log(1 - FAULTY) + routine, np.log(FAULTY) + fault).sum(axis=1)
    return float(values[np.argmax(likelihood - np.log(values / usual) ** 2)])


def independent_share(pieces: pd.Series, dispersion: float) -> pd.Series:
    """The share of a run's pieces that count as independent evidence."""
    return 1 / (1 + (pieces - 1).clip(lower=0) * dispersion)
