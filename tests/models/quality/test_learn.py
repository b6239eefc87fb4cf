import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from meltplan.models.quality.alarms import control_chart
from meltplan.models.quality.learn import scrap_rates
from meltplan.models.quality.samples import dispersion, samples
from tests.models.quality.foundry import cast, found, foundry, logs


def rmse(estimate, truth):
    return float(np.sqrt(np.mean((estimate - truth) ** 2)))


def test_scrap_is_traced_to_the_run_that_cast_it():
    plant = foundry(1, machines=2, days=4)
    plant.products["cavities"] = 2
    runs = cast(("S1", "M0", "P0", 50), ("S2", "M0", "P0", 150), ("S2", "M1", "P0", 50))
    defects = found(
        {"shift": "S4", "product": "P0", "quantity": 5, "cast_shift": "S1"},
        {"shift": "S4", "product": "P0", "quantity": 8},  # last cast in S2, three quarters of it on M0
        {"shift": "S3", "product": "P0", "quantity": 1, "machine": "M1"},
        {"shift": "S2", "product": "P0", "quantity": 30, "kind": "rework"},
        {"shift": "S2", "product": "P0", "quantity": 30, "kind": "warmup"},
    )
    assert samples(plant, runs, defects)[["pieces", "scrap"]].to_numpy().tolist() == [[100, 5], [300, 6], [100, 3]]


def test_scrap_of_an_unreported_run_is_not_blamed_on_an_earlier_one():
    runs = cast(("S1", "M0", "P0", 50), ("S2", "M0", "P0", 500)).assign(reported=[True, False])
    defects = found({"shift": "S2", "product": "P0", "quantity": 20})
    assert samples(foundry(1), runs, defects)[["shift", "scrap"]].to_numpy().tolist() == [["S1", 0]]


@pytest.mark.parametrize("true", [0.0005, 0.003, 0.02])
def test_dispersion_is_recovered(true):
    plant, rng = foundry(40), np.random.default_rng(1)
    history = logs(plant, rng.uniform(0.02, 0.08, 40), rng, pieces=rng.integers(50, 1500, (30, 40)), dispersion=true)
    assert dispersion(samples(plant, *history)) == pytest.approx(true, rel=0.15, abs=0.00025)


def test_learnt_rates_beat_the_stated_and_the_raw_ones_and_know_their_own_doubt():
    plant, rng = foundry(100, machines=3, days=3), np.random.default_rng(2)
    truth = np.repeat(0.05 * rng.lognormal(0, 0.4, 100), 3) * rng.lognormal(0, 0.15, 300)
    rates = scrap_rates(plant, *logs(plant, truth, rng, pieces=60))

    assert rmse(rates["rate"], truth) < 0.75 * rmse(rates["scrap"] / rates["pieces"], truth)
    assert rmse(rates["rate"], truth) < 0.4 * rmse(rates["stated"], truth)
    low, high = stats.beta.interval(0.9, rates["rate"] * rates["strength"], (1 - rates["rate"]) * rates["strength"])
    assert 0.84 < ((low < truth) & (truth < high)).mean() < 0.96


def test_a_route_that_never_ran_borrows_from_its_product_and_a_new_product_from_the_plant():
    plant, rng = foundry(12, machines=2, stated=0), np.random.default_rng(3)
    runs, defects = logs(plant, np.repeat([0.12] + [0.03] * 11, 2), rng)
    seen = (runs["machine"] == "M0") & (runs["product"] != "P1")
    rate = scrap_rates(plant, runs[seen], defects[seen]).set_index(["product", "machine"])["rate"]
    assert rate["P0", "M1"] == pytest.approx(0.12, abs=0.015)
    assert 0.03 < rate["P1", "M1"] < (0.12 + 10 * 0.03) / 11, "between the usual product and the mean one"


def test_a_bad_machine_is_told_from_its_neighbour():
    plant, rng = foundry(1, machines=2), np.random.default_rng(4)
    assert scrap_rates(plant, *logs(plant, [0.02, 0.1], rng))["rate"].tolist() == pytest.approx([0.02, 0.1], abs=0.01)


@pytest.mark.parametrize("stated", [0, 0.03])
def test_one_spoilt_run_in_a_young_log_is_an_alarm_and_leaves_other_products_alone(stated):
    plant = foundry(5, days=3, stated=stated)
    runs, defects = logs(plant, 0.03, np.random.default_rng(13))
    before = scrap_rates(plant, runs, defects)
    defects.loc[10, "quantity"] = 250  # P0 in the last shift
    after = scrap_rates(plant, runs, defects)
    assert after["rate"][0] > 3 * before["rate"][0]
    assert after["rate"][1:].tolist() == pytest.approx(before["rate"][1:].tolist(), rel=0.2)
    assert (after["strength"][1:] > 0.7 * before["strength"][1:]).all()
    assert control_chart(plant, runs, defects).query("alarm")["scrap"].tolist() == [250]


def test_recent_shifts_weigh_more():
    # 28 days at 2%, then 28 at 8%: two half-lives, so the weights are 1 to 4 and the mean is 6.8%.
    plant, rng = foundry(10, days=56), np.random.default_rng(5)
    history = logs(plant, np.repeat([0.02, 0.08], 28)[:, None], rng)
    assert scrap_rates(plant, *history)["rate"].mean() == pytest.approx(0.068, abs=0.003)


def test_silence_teaches_nothing():
    plant = foundry(2)
    history = logs(foundry(2, days=5), 0.08, np.random.default_rng(6))
    assert scrap_rates(plant, history[0], found())["rate"].tolist() == [0.03, 0.03]
    assert scrap_rates(plant, *history).equals(scrap_rates(foundry(2, days=5), *history))


SMALL = {stated: foundry(2, machines=2, days=2, stated=stated) for stated in (0, 0.03, 0.95)}
PLACE = (st.sampled_from(["S1", "S2", "gone"]), st.sampled_from(["M0", "M1"]), st.sampled_from(["P0", "P1"]))
ROWS = st.lists(st.tuples(*PLACE, st.sampled_from([0, 1, 40, 10**6])), max_size=5)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.sampled_from(sorted(SMALL)), ROWS, ROWS)
def test_any_logs_give_rates_that_can_be_planned_with(stated, runs, defects):
    rates = scrap_rates(
        SMALL[stated], cast(*runs), found(*cast(*defects).rename(columns={"shots": "quantity"}).to_dict("records"))
    )
    assert rates["rate"].between(0, 1, inclusive="left").all()
    assert (rates["strength"] > 0).all()
    assert rates["scrap"].sum() <= sum(row[-1] for row in defects) + 1e-6
