"""The pieces to plan beyond an order, so that it is met at the service level in spite of scrap."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from meltplan.models.casting.problem import NONE
from meltplan.models.planning.draws import required_castings
from meltplan.models.plant import Plant

UNFOUND_MARGIN = 2.0  # times the scrap that is expected to be found late
USUAL_DELAY_DAYS = 3.0  # working days in which scrap may still be found, unless the log shows more
USUAL_LATE_RATIO = 0.5  # pieces found late for each that is seen at once, until the log is old enough to tell


def scrap_buffers(plant: Plant, rates: pd.DataFrame, level: float, unfound: "pd.Series[float]") -> pd.Series:
    """Spare pieces for each line of `plant.orders`, so that it is met with chance `level`.

    `plant` is as of tonight, and `rates` come from `scrap_rates`. Stock is certain, and what one order does not need
    of its buffer passes to the next, so each line gets only what it adds to its product's buffer. `unfound` is
    the scrap, by product, that may still turn up in the stock.
    """
    demand = required_castings(plant)
    lines = demand.lines
    lines = lines[(lines["due_shift"] != NONE) & lines["product"].isin(rates["product"])]
    stock = demand.products["stock"].set_axis(plant.products["product"]).reindex(lines["product"]).to_numpy()
    to_cast = (lines.groupby("product")["pieces"].cumsum() - stock).clip(lower=0).to_numpy()
    # The machine is not chosen yet, so allow for the product's worst.
    worst = rates.sort_values("rate").groupby("product").last().reindex(lines["product"])
    run_pieces = (worst["pieces"] / worst["runs"]).fillna(np.inf).to_numpy()
    runs = np.maximum(to_cast / run_pieces, 1)
    strength = 1 / (1 / worst["strength"].to_numpy() + worst["dispersion"].to_numpy() / runs)
    rate = worst["rate"].to_numpy()
    extra = np.ceil(pieces_to_cast(to_cast, rate, strength, level) * (1 - rate) - np.ceil(to_cast) - 1e-9).clip(0)
    extra += np.ceil(unfound.reindex(lines["product"], fill_value=0.0).to_numpy())
    so_far = pd.Series(extra, lines.index).groupby(lines["product"]).cummax()
    added = so_far - so_far.groupby(lines["product"]).shift(fill_value=0)
    return (added / lines["per_piece"]).groupby(lines["line"]).max().reindex(plant.orders.index, fill_value=0.0)


def pieces_to_cast(good: ArrayLike, rate: ArrayLike, strength: ArrayLike, level: float) -> NDArray[np.float64]:
    """The fewest pieces that yield `good` ones with chance `level`, when the scrap rate has a beta distribution.

    The scrap cast on the way is beta negative binomial. A negative binomial of the same mean and variance stands in
    for it, because its quantiles take microseconds.
    """
    from scipy.stats import nbinom  # half a second to import, and most plants set no service level

    wanted, alpha = np.ceil(np.asarray(good, float)), np.multiply(rate, strength)
    beta = np.maximum(np.subtract(strength, alpha), 3)  # the variance is infinite up to 2
    odds = alpha / (beta - 1)
    mean = wanted * odds
    variance_ratio = (1 + odds) * (wanted + beta - 1) / (beta - 2)
    risky = mean > 0
    scrap = nbinom.ppf(level, np.where(risky, mean, 1) / (variance_ratio - 1).clip(1e-12), 1 / variance_ratio)
    return np.asarray(wanted + np.where(risky, scrap, 0))


def unfound_scrap(plant: Plant, cast: pd.DataFrame, defects: pd.DataFrame, now: pd.Timestamp) -> "pd.Series[float]":
    """By product, ample for the scrap that is cast but not yet found, going by how late the log has found it so far.

    Recent runs are taken to have the product's usual rate, or their own if what was seen at once points to more.
    """
    scrap, past = defects[defects["kind"] == "scrap"], plant.shifts[plant.shifts["start"] < now]
    if plant.defects["cast_shift"].isna().all() or past.empty:
        return pd.Series(0.0, index=[])
    working_day = pd.factorize(past["start"].dt.normalize())[0]
    age = pd.Series(working_day[-1] - working_day, past["shift"])
    cast_age, late = scrap["cast_shift"].map(age).astype(float), scrap["cast_shift"] != scrap["shift"]
    delay = np.fmax((cast_age - scrap["shift"].map(age).astype(float))[late].quantile(0.95), USUAL_DELAY_DAYS)
    recent = cast_age < delay

    def pieces(rows: "pd.Series[bool]") -> "pd.Series[float]":
        found = scrap[rows].groupby("product")["quantity"].sum()
        return found.reindex(plant.products["product"], fill_value=0).astype(float)

    # Recent runs have not had their late finds yet, and would make those look rarer than they are.
    settled = pieces(~late & ~recent).sum()
    late_ratio = pieces(late & ~recent).sum() / settled if settled else USUAL_LATE_RATIO
    late_ratio = max(late_ratio, pieces(late).sum() / max(pieces(~late).sum(), 1))
    made = cast.groupby("product")["pieces"].sum()
    recent_share = (
        cast[cast["shift"].map(age).astype(float) < delay].groupby("product")["pieces"].sum() / made
    ).fillna(0)
    usual = pieces(~late) * recent_share.reindex(plant.products["product"], fill_value=0.0)
    expected = late_ratio * usual.clip(lower=pieces(~late & recent))
    return pd.Series(UNFOUND_MARGIN * expected - pieces(late & recent), dtype=float).clip(lower=0)
