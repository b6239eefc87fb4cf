"""A control chart of scrap for each die on each machine, and a Pareto table of reasons."""

import numpy as np
import pandas as pd
from scipy.special import betainc, betaincinv, ndtri

from meltplan.models.plant import Plant
from meltplan.models.quality.samples import ROUTE, dispersion, independent_share, samples, stated_rates

SHOWN = pd.Timedelta(days=30)
FALSE_ALARM = 0.001  # chance that a sound run is over its limit
PRIOR_PIECES = 50  # the weight of the plant's rate in the centre line of a die with no history
DRIFT_SLACK, DRIFT_LIMIT = 0.75, 4.0  # the cumulative sum's allowance and limit, in standard deviations
NO_REASON = "not given"


def control_chart(plant: Plant, cast: pd.DataFrame, defects: pd.DataFrame) -> pd.DataFrame:
    """A row per run of the last 30 days: its scrap `rate`, against a `centre` and `upper` limit from earlier runs.

    `signal` is "spike" for one run over its limit, and "drift" for several that are high together; either is an
    `alarm`. It is `active` if that die has not run on that machine since. With no scrap logged there is no chart.
    """
    runs = samples(plant, cast, defects)
    runs = runs if runs["scrap"].any() else runs.iloc[:0]
    spread = dispersion(runs)
    centre, strength = _baseline(plant, runs, spread)
    recent = runs["end"] > runs["end"].max() - SHOWN
    chart, centre, strength = runs[recent], centre[recent], strength[recent]
    upper, score = _judge(chart["pieces"], chart["scrap"], centre, 1 / (strength + 1) + spread)
    rate = chart["scrap"] / chart["pieces"]
    spike, drift = rate > upper, _drifts(score, chart.groupby(ROUTE).ngroup())
    judged: pd.DataFrame = chart.assign(
        rate=rate,
        centre=centre,
        upper=upper,
        signal=pd.Series(np.select([spike, drift], ["spike", "drift"], ""), chart.index, "str"),
        alarm=spike | drift,
        active=(spike | drift) & ~chart.duplicated(ROUTE, keep="last"),
    )
    return judged.reset_index(drop=True)


def _baseline(plant: Plant, runs: pd.DataFrame, spread: float) -> tuple[pd.Series, pd.Series]:
    """The beta distribution of each run's usual rate, from the runs before it."""
    counts = runs[["pieces", "scrap"]].mul(independent_share(runs["pieces"], spread), axis=0)
    earlier = counts.groupby(runs.groupby(ROUTE).ngroup()).cumsum() - counts
    stated = runs[ROUTE].merge(stated_rates(plant), on=ROUTE, how="left")["stated"].set_axis(runs.index)
    prior = stated.where(stated > 0, (counts["scrap"].sum() + 0.5) / (counts["pieces"].sum() + 1))
    strength = PRIOR_PIECES + earlier["pieces"]
    return (PRIOR_PIECES * prior + earlier["scrap"]) / strength, strength


def _judge(pieces: pd.Series, scrap: pd.Series, centre: pd.Series, spread: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Each run's upper limit, and its scrap as a standard normal score.

    A beta with the beta-binomial's mean and variance keeps the long upper tail that three-sigma limits miss.
    """
    size = (pieces / (1 + (pieces - 1) * spread.clip(upper=0.9)) - 1).clip(lower=0.1)
    alpha, beta = size * centre, size * (1 - centre)
    upper = betaincinv(alpha, beta, 1 - FALSE_ALARM) + 0.5 / pieces
    # Where scrap is rare, a clean run is ordinary and not far below the centre.
    below, above = (betainc(alpha, beta, ((scrap + half) / pieces).clip(0, 1)) for half in (-0.5, 0.5))
    return upper.clip(upper=1), pd.Series(ndtri((below + above) / 2)).clip(-3, 3)


def _drifts(score: pd.Series, route: pd.Series) -> pd.Series:
    """Page's cumulative sum. It signals only on a run that is itself high, so a mended die is quiet at once."""
    total = (score - DRIFT_SLACK).groupby(route).cumsum()
    cusum = total - total.groupby(route).cummin().clip(upper=0)
    return (cusum > DRIFT_LIMIT) & (score > DRIFT_SLACK)


def pareto(plant: Plant, defects: pd.DataFrame) -> pd.DataFrame:
    """Scrap by `reason`, most first, in the 30 days up to the newest: `quantity`, `share` and `cumulative` share."""
    scrap = defects[(defects["kind"] == "scrap") & (defects["quantity"] > 0)]
    found = plant.shifts.set_index("shift")["end"].reindex(scrap["shift"])
    scrap = scrap[~(found <= found.max() - SHOWN).to_numpy()]
    reason = scrap["reason"].astype("str").fillna(NO_REASON)
    spelling = reason.groupby(reason.str.casefold()).transform("first")
    totals = scrap["quantity"].groupby(spelling).sum().sort_values(ascending=False, kind="stable")
    share = totals / totals.sum()
    table = pd.DataFrame({"quantity": totals, "share": share, "cumulative": share.cumsum()})
    return table.rename_axis("reason").reset_index().astype({"reason": "str", "quantity": "int64", "share": "float64"})
