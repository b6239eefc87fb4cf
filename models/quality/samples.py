"""Runs as samples of scrap: the pieces that each cast, and the scrap traced back to it."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from datetime import datetime, timedelta
from operator import itemgetter

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import Floats
from meltplan.models.plant import Plant
from meltplan.models.rows import cells, rows, table_of

ROUTE = ["product", "machine"]
Sample = tuple[datetime, str, str, str]  # a shift's end and name, a product and a machine
COLUMNS = {
    "shift": "str",
    "end": "datetime64[us]",
    "product": "str",
    "machine": "str",
    "pieces": "float64",
    "scrap": "float64",
}
MEMORY = timedelta(days=120)
USUAL_DISPERSION = 0.002  # a rate of 4% that varies by 0.9 points from run to run
DISPERSIONS = USUAL_DISPERSION * np.logspace(-2, 2, 81)
FAULTY = 0.01  # the share of runs, or of products, that are off for a cause of their own and say nothing of the rest
FAULT_VARIANCE = 100  # how many times the routine variance a fault has


def samples(plant: Plant, cast: pd.DataFrame, defects: pd.DataFrame) -> pd.DataFrame:
    """Shift, end, product, machine, pieces and scrap of each run within MEMORY of the newest, oldest first.

    `cast` has shift, machine, product, and shots or pieces. Left out are shifts that are not in `plant.shifts`, and
    runs that a column `reported` marks false, whose scrap is not blamed on earlier runs.
    """
    ends, cavities = dict(rows(plant.shifts, "shift end")), dict(rows(plant.products, "product cavities"))
    amounts = cells(cast, "pieces" if "pieces" in cast else "shots")
    flags = cells(cast, "reported") if "reported" in cast else [True] * len(cast)
    pieces, reported = dict[Sample, float](), set[Sample]()
    for (shift, product, machine), amount, is_reported in zip(
        rows(cast, ["shift", *ROUTE]), amounts, flags, strict=True
    ):
        if amount and shift in ends:
            run = ends[shift], shift, product, machine
            pieces[run] = pieces.get(run, 0.0) + amount * (1 if "pieces" in cast else cavities.get(product, 0))
            reported.update([run] if is_reported else ())
    oldest = max(reported)[0] - MEMORY if reported else datetime.max
    pieces = {run: pieces[run] for run in sorted(pieces) if run[0] >= oldest and pieces[run] > 0}
    scrap = traced_scrap(pieces, defects, ends)
    _spread_back(pieces, scrap)
    return table_of(COLUMNS, ((run[1], run[0], *run[2:], pieces[run], scrap[run]) for run in pieces if run in reported))


def traced_scrap(pieces: dict[Sample, float], defects: pd.DataFrame, ends: dict[str, datetime]) -> dict[Sample, float]:
    """Scrap belongs to the last shift that cast the product by then; with no machine named, to each by its pieces."""
    sources: dict[tuple[str, str | None], list[Sample]] = defaultdict(list)
    for run in pieces:
        sources[run[2:]].append(run)
        sources[run[2], None].append(run)
    scrap = dict.fromkeys(pieces, 0.0)
    for kind, shift, cast_shift, *route, quantity in rows(defects, ["kind", "shift", "cast_shift", *ROUTE, "quantity"]):
        own, end = sources[*route], ends.get(cast_shift or shift)
        if kind == "scrap" and end and (so_far := bisect_right(own, end, key=itemgetter(0))):
            last = own[bisect_left(own, own[so_far - 1][0], key=itemgetter(0)) : so_far]
            for run in last:
                scrap[run] += quantity * pieces[run] / sum(pieces[other] for other in last)
    return scrap


def _spread_back(pieces: dict[Sample, float], scrap: dict[Sample, float]) -> None:
    """More scrap than a run cast comes from a whole lot: it is shared with the product's runs since the last scrap."""
    for run in [run for run in pieces if scrap[run] > pieces[run]]:
        earlier = [other for other in reversed(pieces) if other[2] == run[2] and other <= run]
        cast, found = (np.array([amounts[other] for other in earlier]) for amounts in (pieces, scrap))
        uninspected = np.minimum.accumulate(found[1:] == 0).sum()
        enough = np.minimum.accumulate(found.cumsum() > cast.cumsum()).sum()
        size = 1 + max(uninspected, enough)
        rate = min(found[:size].sum() / cast[:size].sum(), 1)
        scrap.update((other, rate * pieces[other]) for other in earlier[:size])


def stated_rates(plant: Plant) -> pd.DataFrame:
    """Product, machine and `stated` scrap rate of every routing."""
    usual = plant.products.set_index("product")["scrap_rate"].reindex(plant.routings["product"]).to_numpy()
    own = plant.routings["scrap_rate"]
    return plant.routings[ROUTE].assign(stated=own.where(own.notna(), usual)).drop_duplicates(ROUTE)


def dispersion(runs: pd.DataFrame) -> float:
    """The correlation of two pieces in one run: how much more the runs' rates vary than chance explains.

    It is taken from successive runs of a product on a machine, so one that has gone off is a single odd step.
    """
    if not runs["scrap"].any():
        return USUAL_DISPERSION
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
