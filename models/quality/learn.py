"""Scrap rates by product and machine: beta-binomial, shrunk toward the product's rate and the plant's."""

import numpy as np
import pandas as pd
from scipy.special import betaln

from meltplan.models.plant import Plant
from meltplan.models.quality.samples import ROUTE, dispersion, independent_share, samples, stated_rates

HALF_LIFE = pd.Timedelta(days=14)
PLANT_STRENGTH = 500  # pieces of evidence that weigh as much as the stated rates, taken together
USUAL_STRENGTH = 200  # a rate of 4% that is known to within 1.4 points
STRENGTHS = USUAL_STRENGTH * np.logspace(-1.5, 2, 36)
HIGHEST_RATE = 0.9  # a die that scraps everything needs mending, not ever more shots


def scrap_rates(plant: Plant, cast: pd.DataFrame, defects: pd.DataFrame) -> pd.DataFrame:
    """A row per routing, in their order, from what was cast (shift, machine, product, shots) and the defect log.

    `rate` is the mean of a beta distribution whose two parameters add up to `strength`. `pieces`, `scrap` and `runs`
    are the evidence, and `dispersion` the plant's. Where no scrap is logged at all, the stated rates stand.
    """
    runs = samples(plant, cast, defects)
    spread = dispersion(runs)
    table = _evidence(stated_rates(plant), runs, spread)
    if table["scrap"].sum() > 0:
        rate, strength = _posterior(table)
    else:
        rate, strength = table["stated"], pd.Series(float(USUAL_STRENGTH), table.index)
    table = table.assign(rate=rate, strength=strength, dispersion=spread)
    return table[[*ROUTE, "stated", "rate", "strength", "dispersion", "pieces", "scrap", "runs"]]


def _evidence(routes: pd.DataFrame, runs: pd.DataFrame, spread: float) -> pd.DataFrame:
    """`trials` and `failures` are pieces and scrap, discounted for age and for coming in runs."""
    age = (runs["end"].max() - runs["end"]) / HALF_LIFE  # from the newest run: with no news, no rate moves
    weight = 0.5**age * independent_share(runs["pieces"], spread)
    runs = runs.assign(trials=weight * runs["pieces"], failures=weight * runs["scrap"], runs=1)
    totals = runs.groupby(ROUTE, as_index=False)[["pieces", "scrap", "trials", "failures", "runs"]].sum()
    return routes.merge(totals, on=ROUTE, how="left").fillna(0).astype({"runs": "int64"})


def _posterior(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The plant's rate is the prior of a product's, and the product's on its other machines the prior of this one's."""
    prior = _plant_prior(table)
    counts = table[["trials", "failures"]].assign(expected=table["trials"] * prior)
    products = counts.groupby(table["product"]).sum().query("trials > 0")
    product_strength = _strength(products["expected"] / products["trials"], products["trials"], products["failures"])

    others = (counts.groupby(table["product"]).transform("sum") - counts).clip(lower=0)
    doubt = product_strength * prior
    prior = (prior * (doubt + others["failures"]) / (doubt + others["expected"])).clip(upper=HIGHEST_RATE)
    known = product_strength + others["trials"]
    siblings = (others["trials"] > 0) & (table["trials"] > 0)
    machine_strength = _strength(
        prior[siblings], table["trials"][siblings], table["failures"][siblings], known[siblings]
    )
    strength = 1 / (1 / known + 1 / machine_strength)
    rate = (strength * prior + table["failures"]) / (strength + table["trials"])
    return rate.clip(upper=HIGHEST_RATE), strength + table["trials"]


def _plant_prior(table: pd.DataFrame) -> pd.Series:
    """Stated rates, scaled by how far the whole plant is from them; the plant's own rate where none is stated."""
    plant_rate = table["failures"].sum() / (table["trials"].sum() + USUAL_STRENGTH)
    stated = table[table["stated"] > 0]
    doubt = PLANT_STRENGTH * stated["stated"].mean()
    scale = (doubt + stated["failures"].sum()) / (doubt + (stated["trials"] * stated["stated"]).sum())
    scaled: pd.Series = table["stated"] * scale
    return scaled.where(table["stated"] > 0, plant_rate).clip(1e-9, HIGHEST_RATE)


def _strength(prior: pd.Series, trials: pd.Series, failures: pd.Series, known: pd.Series | None = None) -> float:
    """The prior strength that best explains the counts, drawn toward USUAL_STRENGTH when they are few.

    `known` is the strength with which the prior rates are themselves known.
    """
    mean, bad, good = prior.to_numpy(), failures.to_numpy(), (trials - failures).clip(lower=0).to_numpy()
    strength = 1 / (1 / STRENGTHS[:, None] + (0 if known is None else 1 / known.to_numpy()))
    alpha, beta = strength * mean, strength * (1 - mean)
    likelihood = (betaln(alpha + bad, beta + good) - betaln(alpha, beta)).sum(axis=1)
    return float(STRENGTHS[np.argmax(likelihood - np.log(STRENGTHS / USUAL_STRENGTH) ** 2 / 2)])
