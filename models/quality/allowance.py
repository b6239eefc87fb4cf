"""The pieces to plan beyond an order, so that it is met at the service level in spite of scrap."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from meltplan.models.casting.problem import NONE, open_orders
from meltplan.models.plant import Plant


def allowances(plant: Plant, rates: pd.DataFrame) -> pd.Series:
    """Expected good pieces to add to each line of `plant.orders`; none without a `service_level`.

    `plant` is as of tonight, and `rates` come from `scrap_rates`. Stock is certain, and what one order does not need
    of its allowance passes to the next, so each line gets only what it adds to its product's allowance.
    """
    level = plant.settings.service_level
    if level is None:
        return pd.Series(0.0, plant.orders.index)
    lines = open_orders(plant)
    lines = lines[(lines["due_shift"] != NONE) & lines["product"].isin(rates["product"])]
    stock = plant.products.set_index("product")["stock"].reindex(lines["product"]).to_numpy()
    to_cast = (lines.groupby("product")["pieces"].cumsum() - stock).clip(lower=0).to_numpy()
    # The machine is not chosen yet, so allow for the product's worst.
    worst = rates.sort_values("rate").groupby("product").last().reindex(lines["product"])
    run_pieces = (worst["pieces"] / worst["runs"]).fillna(np.inf).to_numpy()
    runs = np.maximum(to_cast / run_pieces, 1)
    strength = 1 / (1 / worst["strength"].to_numpy() + worst["dispersion"].to_numpy() / runs)
    rate = worst["rate"].to_numpy()
    extra = np.ceil(pieces_to_cast(to_cast, rate, strength, level) * (1 - rate) - np.ceil(to_cast) - 1e-9).clip(0)
    so_far = pd.Series(extra, lines.index).groupby(lines["product"]).cummax()
    added = so_far - so_far.groupby(lines["product"]).shift(fill_value=0)
    return added.reindex(plant.orders.index, fill_value=0.0)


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
