import numpy as np
import pytest

from meltplan.models.quality.alarms import control_chart, pareto
from tests.models.quality.foundry import cast, found, foundry, logs


@pytest.mark.parametrize(("rate", "pieces", "dispersion"), [(0.04, 2000, 0.004), (0.04, 300, 1e-4), (0.005, 60, 0.002)])
def test_sound_dies_seldom_raise_an_alarm(rate, pieces, dispersion):
    plant, rng = foundry(100, stated=rate), np.random.default_rng(8)
    chart = control_chart(plant, *logs(plant, rate * rng.lognormal(0, 0.3, 100), rng, pieces, dispersion))
    assert chart["alarm"].mean() < 0.005


def test_a_plain_p_chart_would_cry_wolf_on_the_same_logs():
    plant = foundry(30, stated=0.04)
    chart = control_chart(plant, *logs(plant, 0.04, np.random.default_rng(9), 2000, 0.004))
    assert (chart["rate"] > 0.04 + 3 * np.sqrt(0.04 * 0.96 / 2000)).mean() > 20 * max(chart["alarm"].mean(), 0.002)


@pytest.mark.parametrize(("factor", "runs", "signal"), [(4, 1, "spike"), (2, 6, "drift")])
def test_a_die_that_goes_off_is_caught(factor, runs, signal):
    plant, truth = foundry(80), np.full((30, 80), 0.03)
    truth[-runs:, :20] *= factor
    chart = control_chart(plant, *logs(plant, truth, np.random.default_rng(10)))
    caught = chart[chart["alarm"] & (chart["end"] > chart["end"].unique()[-runs - 1])]
    assert len(set(caught["product"]) & {f"P{n}" for n in range(20)}) >= 18
    assert caught["signal"].mode()[0] == signal


def test_an_alarm_is_active_until_the_die_runs_well_again():
    plant, truth = foundry(2), np.full((30, 2), 0.03)
    truth[-4:-1, 0] = truth[-1, 1] = 0.25
    truth[-1, 0] = 0.02
    chart = control_chart(plant, *logs(plant, truth, np.random.default_rng(11)))
    assert chart.loc[chart["alarm"], "shift"].tolist() == ["S27", "S28", "S29", "S30"]
    assert chart.loc[chart["active"], "product"].tolist() == ["P1"]


def test_a_first_run_far_over_its_stated_rate_is_an_alarm():
    chart = control_chart(
        foundry(1), cast(("S1", "M0", "P0", 500)), found({"shift": "S1", "product": "P0", "quantity": 125})
    )
    assert chart["active"].tolist() == [True]


def test_tables_with_no_rows_keep_their_types():
    plant = foundry(1)
    runs, defects = logs(plant, 0.03, np.random.default_rng(12))
    assert control_chart(plant, cast(), found()).dtypes.equals(control_chart(plant, runs, defects).dtypes)
    assert pareto(plant, found()).dtypes.equals(pareto(plant, defects).dtypes)


def test_pareto_ranks_the_last_months_scrap():
    rows = [
        ("S40", "Porosity", 4),
        ("S39", "porosity", 2),
        ("S20", None, 1),
        ("S20", "Cold shut", 3),
        ("S10", "Flash", 9),
    ]
    defects = found(
        *({"shift": shift, "product": "P0", "reason": reason, "quantity": n} for shift, reason, n in rows),
        {"shift": "S40", "product": "P0", "reason": "Burr", "quantity": 50, "kind": "rework"},
    )
    table = pareto(foundry(1, days=40), defects)
    assert table[["reason", "quantity"]].to_numpy().tolist() == [["Porosity", 6], ["Cold shut", 3], ["not given", 1]]
    assert table["cumulative"].tolist() == pytest.approx([0.6, 0.9, 1])
