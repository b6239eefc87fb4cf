from dataclasses import replace

import pandas as pd
import pytest

from meltplan.data.generator import generate_plant
from meltplan.data.reading import read_plant
from meltplan.models.planning.solve import solve
from meltplan.models.verify import verify


@pytest.fixture(scope="module")
def shop():
    return generate_plant(4, 20, 6, seed=0, shop_rules=True).with_settings(iterations=20_000)


def test_a_plant_has_no_shop_rules_unless_asked():
    plant = generate_plant(4, 20, 6, seed=0)
    assert plant.dies.empty and plant.cavities.empty and plant.changeovers.empty
    assert plant.shifts[["operators", "crew_min"]].isna().all(axis=None)


def test_shop_rules_keep_the_orders_and_repeat_by_seed(shop):
    pd.testing.assert_frame_equal(shop.orders, generate_plant(4, 20, 6, seed=0).orders)
    for name, table in generate_plant(4, 20, 6, seed=0, shop_rules=True).tables.items():
        pd.testing.assert_frame_equal(table, shop.tables[name])


def test_a_small_shop_has_every_kind_of_die(shop):
    assert shop.cavities[shop.cavities["insert"].isna()].duplicated("die").any()  # a family die
    assert shop.cavities.groupby("die")["insert"].nunique().max() == 2
    assert shop.cavities.duplicated("product").any()  # a second die
    assert (shop.dies["dies"] == 2).any()


def test_each_rule_bears_on_a_plan(shop):
    """The plan for the same shop without one rule breaks that rule."""
    without = {
        "service": replace(shop, dies=shop.dies.assign(service_shots=shop.dies["service_shots"] * 100)),
        "operators": replace(shop, shifts=shop.shifts.assign(operators=float("nan"))),
        "warmup": replace(shop, machines=shop.machines.assign(needs_warmup="no")),
        "setup": replace(shop, changeovers=shop.changeovers[:0]),
    }
    for rule, plant in without.items():
        assert rule in {violation.rule for violation in verify(shop, solve(plant).schedule).violations}


@pytest.mark.slow
def test_a_shop_can_meet_nearly_all_its_orders(shop):
    solution = solve(shop)
    checked = verify(shop, solution.schedule, step_plan=solution.step_plan)
    assert not checked.violations and checked.cost == pytest.approx(solution.cost)
    assert checked.short < 0.05 * shop.orders["quantity"].sum()


@pytest.mark.parametrize("size", [(1, 1, 1), (3, 2, 2), (2, 9, 3), (12, 80, 6)])
def test_the_reader_accepts_a_shop_of_any_size(size, tmp_path):
    plant = generate_plant(*size, seed=1, shop_rules=True)
    for name, table in plant.tables.items():
        if len(table):
            table.dropna(axis="columns", how="all").to_csv(tmp_path / f"{name}.csv", index=False, date_format="%F %R")
    read = read_plant(tmp_path).plant
    for name in ("cavities", "changeovers", "routings"):
        assert len(read.tables[name]) == len(plant.tables[name])
