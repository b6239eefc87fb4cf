"""A Monte Carlo trial of an allocation: machine many parts, gauge each step, and assemble the good ones."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from meltplan.models.machining.tolerance.design import Floats

TRIALS = 50_000


def simulate_scrap(steps: pd.DataFrame, seed: int) -> tuple[Floats, Floats]:
    """[step]: the share of parts that it puts out of tolerance, and the share that is still good after it."""
    random, scrap, good = np.random.default_rng(seed), [], []
    for _, part in steps.groupby("part", sort=False):
        alive = np.ones(TRIALS, bool)
        for spread, tolerance in zip(part["process_tolerance"], part["tolerance"], strict=True):
            passed = np.abs(random.normal(0, spread / 3, TRIALS)) <= tolerance
            alive &= passed
            scrap.append(1 - passed.mean())
            good.append(alive.mean())
    return np.array(scrap), np.array(good)


def simulate_fit(steps: pd.DataFrame, links: pd.DataFrame, seed: int) -> dict[str, float]:
    """[chain]: the share of assemblies of good parts that keep its limit. Gauging cuts off each normal's tails."""
    random, shares = np.random.default_rng(seed), {}
    for chain, rows in links.groupby("chain", sort=False):
        error = np.zeros(TRIALS)
        for step, sensitivity in zip(rows["last"], rows["sensitivity"], strict=True):
            sigma = steps["process_tolerance"][step] / 3
            tail = ndtr(-steps["tolerance"][step] / sigma)
            error += sensitivity * sigma * ndtri(random.uniform(tail, 1 - tail, TRIALS))
        shares[str(chain)] = float((np.abs(error) <= rows["tolerance"].max()).mean())
    return shares
