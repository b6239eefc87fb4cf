"""Scrap rates by product and machine: beta-binomial, shrunk toward the product's rate and the plant's."""

import numpy as np
import pandas as pd
from scipy.special import betaln

from meltplan.models.casting.problem import Floats
from meltplan.models.plant import Plant
from meltplan.models.quality.samples import (
    FAULTY,
    ROUTE,
    dispersion,
    independent_share,
    most_credible,
    samples,
    stated_rates,
)

HALF_LIFE = pd.Timedelta(days=14)
COUNTS = ["trials", "failures"]
USUAL_STRENGTH = 200  # a rate of 4% that is known to within 1.4 points
STRENGTHS = USUAL_STRENGTH * np.logspace(-1.5, 2, 36)
FAULT_STRENGTH = 5  # a faulty die may have almost any rate
HIGHEST_RATE = 0.9  # a die that scraps everything needs mending, not ever more shots


def scrap_rates(
    plant: Plant, cast: pd.DataFrame, defects: pd.DataFrame, stated: pd.DataFrame | None = None
) -> pd.DataFrame:
    """A row per routing, in their order, from what was cast (shift, machine, product, shots) and the defect log.

    `rate` is the mean of a beta distribution whose two parameters add up to `strength`. `pieces`, `scrap` and `runs`
    are the evidence, and `dispersion` the plant's. Where no scrap is logged at all, the stated rates stand.
    `stated` stands in for the routings and their rates.
    """
    runs = samples(plant, cast, defects)
    spread = dispersion(runs)
    table = _evidence(stated_rates(plant) if stated is None else stated, runs, spread)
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
    own = table[COUNTS].assign(expected=table["trials"] * prior)
    products = own.groupby(table["product"]).sum()
    product_strength = table["product"].map(_strengths(products["expected"] / products["trials"], products))

    others = (own.groupby(table["product"]).transform("sum") - own).clip(lower=0)
    doubt = product_strength * prior
    prior = (prior * (doubt + others["failures"]) / (doubt + others["expected"])).clip(upper=HIGHEST_RATE)
    known = product_strength + others["trials"]
    machine_strength = _strengths(prior, own.mul(others["trials"] > 0, axis=0), known.to_numpy())

    strength = 1 / (1 / known + 1 / machine_strength)
    rate = (strength * prior + table["failures"]) / (strength + table["trials"])
    return rate.clip(upper=HIGHEST_RATE), strength + table["trials"]


def _plant_prior(table: pd.DataFrame) -> pd.Series:
    """Stated rates, scaled by how far the whole plant is from them; the plant's own rate where none is stated."""
    # However long a product has run, it is only one product.
    share = 1 / (1 + table.groupby("product")["trials"].transform("sum") / USUAL_STRENGTH)
    trials, failures, stated = share * table["trials"], share * table["failures"], table["stated"]
    given = stated > 0
    prior = pd.Series(_scale(trials, failures, start=failures.sum() / trials.sum()), table.index)
    if given.any():
        doubt = USUAL_STRENGTH * stated[given].mean()
        prior[given] = stated * _scale((trials * stated)[given], failures[given], start=1, doubt=doubt)
    return prior.clip(1e-9, HIGHEST_RATE)


def _scale(expected: pd.Series, failures: pd.Series, start: float, doubt: float = 0) -> float:
    """Failures over expected, with each route's held to what is plausible, so that one bad die does not raise all."""
    scale, means, counts = start, expected.to_numpy(), failures.to_numpy()
    for _ in range(20):
        plausible = scale * means + 2 * np.sqrt(scale * means) + 1
        scale = (doubt + np.minimum(counts, plausible).sum()) / (doubt + means.sum())
    return scale


def _strengths(prior: pd.Series, counts: pd.DataFrame, known: Floats | float = np.inf) -> pd.Series:
    """The prior strength that best explains the counts; for a row that it does not explain, at most the usual one.

    `known` is the strength with which the prior rates are themselves known.
    """
    mean, bad = prior.fillna(0.5).to_numpy(), counts["failures"].to_numpy()
    good = (counts["trials"].to_numpy() - bad).clip(0)

    def likelihood(strength: Floats | float) -> Floats:
        combined = 1 / (1 / strength + 1 / known)
        alpha, beta = combined * mean, combined * (1 - mean)
        return np.asarray(betaln(alpha + bad, beta + good) - betaln(alpha, beta))

    fault = likelihood(FAULT_STRENGTH)
    best = most_credible(STRENGTHS, USUAL_STRENGTH, likelihood(STRENGTHS[:, None]), fault)
    faulty = fault + np.log(FAULTY) > likelihood(best)
    return pd.Series(np.where(faulty, min(best, USUAL_STRENGTH), best), counts.index)
