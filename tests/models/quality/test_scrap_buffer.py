import numpy as np
import pandas as pd
import pytest
from scipy import stats

from meltplan.models.quality.learn import scrap_rates
from meltplan.models.quality.scrap_buffer import pieces_to_cast, scrap_buffers, unfound_scrap
from tests.models.quality.foundry import cast, found, foundry, logs
from tests.plants import day

NO_UNFOUND = pd.Series(dtype=float)


def order(quantity, due=2, product="P0", **more):
    return {"order": "O", "product": product, "quantity": quantity, "due": day(due), **more}


def allowed(orders, level=0.95, stock=0, stated=0.05):
    plant = foundry(1, days=5, stated=stated, orders=orders, settings={"service_level": level})
    plant.products["stock"] = stock
    return scrap_buffers(plant, scrap_rates(plant, cast(), found()), level, NO_UNFOUND).tolist()


@pytest.mark.parametrize("level", [0.5, 0.9, 0.99])
@pytest.mark.parametrize(("good", "rate", "strength"), [(5, 0.1, 50), (300, 0.03, 400), (5000, 0.08, 150)])
def test_pieces_to_cast_agree_with_the_exact_beta_binomial(good, rate, strength, level):
    pieces = int(pieces_to_cast(good, rate, strength, level))

    def chance(cast):
        return stats.betabinom.cdf(cast - good, cast, rate * strength, (1 - rate) * strength)

    slack = 0.1 * (1 - level)  # the quantile is approximate: the risk may be out by a tenth of itself
    assert chance(pieces - 1) - slack < level < chance(pieces) + slack


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_orders_are_met_as_often_as_the_service_level_says(level):
    orders = [order(1200, product=f"P{n}") for n in range(150)]
    plant, rng = foundry(150, days=6, orders=orders, settings={"service_level": level}), np.random.default_rng(7)
    truth = 0.05 * rng.lognormal(0, 0.4, 150)
    rates = scrap_rates(plant, *logs(plant, truth, rng, pieces=400, dispersion=0.003))
    pieces = np.ceil((1200 + scrap_buffers(plant, rates, level, NO_UNFOUND)) / (1 - rates["rate"])).to_numpy(int)

    runs = np.stack([pieces // 3, pieces // 3, pieces - 2 * (pieces // 3)])
    size = 1 / 0.003 - 1
    scrap = rng.binomial(runs, rng.beta(size * truth, size * (1 - truth), (200, 3, 150))).sum(axis=1)
    assert (pieces - scrap >= 1200).mean() == pytest.approx(level, abs=0.04)


def test_lines_of_one_product_share_a_buffer():
    split, whole = allowed([order(600, due=4), order(400, due=2)]), allowed([order(1000)])
    assert sum(split) == sum(whole) < allowed([order(600)])[0] + allowed([order(400)])[0]
    assert split[1] == allowed([order(400)])[0]


def test_only_what_is_still_to_cast_gets_a_buffer():
    orders = [order(100), order(500, due=3), order(70, status="cancelled"), order(70, due=40)]
    assert allowed(orders, stock=200) == [0, allowed([order(400)])[0], 0, 0]
    assert allowed([order(500)], stated=0) == [0]
    assert allowed([]) == []


@pytest.mark.parametrize(
    ("days", "found_late", "unfound"),
    [
        (1, 0, 2 * 0.5 * 40),  # the log is too young to tell, so half as much again is expected
        (5, 0, 0),  # nothing has turned up from the first two days
        (5, 20, 2 * 20 / 80 * 120),  # a quarter as much again has, and three days are still open
    ],
)
def test_the_buffer_covers_scrap_that_is_yet_to_be_found(days, found_late, unfound):
    shifts = [f"S{n + 1}" for n in range(days)]
    rows = [{"shift": shift, "cast_shift": shift, "product": "P0", "quantity": 40} for shift in shifts]
    rows += [{"shift": "S3", "cast_shift": "S1", "product": "P0", "quantity": found_late}] * bool(found_late)
    plant, made = foundry(1, days=9, defects=rows), pd.DataFrame({"shift": shifts, "product": "P0", "pieces": 400})
    assert unfound_scrap(plant, made, plant.defects, day(days)).tolist() == pytest.approx([unfound])
