"""The cost and the published prices add up to what the search minimised, and the verifier finds the same prices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from meltplan.models.casting.baseline import with_baseline
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.evaluation import as_runs, evaluate
from meltplan.models.errors import VerificationError
from meltplan.models.planning.plan import Plan, Terms
from meltplan.models.planning.price_list import price_list
from meltplan.models.verify import verify
from meltplan.tasks import planning
from tests.models.steps.lines import line, trim, waiting
from tests.nights import changed, night, order, planned_plant, run
from tests.plants import evaluated, tiny_plant
from tests.random_plants import shop_plant

NONE_PAID = dict.fromkeys(["change", "restart", "late_order", "last_shift", "early", "pins"], 0)


def verified(plant, casting):
    plan = Plan(casting)
    return verify(plant, casting.schedule, price_list=price_list(plan, Terms(casting.problem))).prices


def test_each_price_of_a_plan_made_by_hand():
    # S1 casts 40 that wait two days, one more than the cover. The lot stops for S2. S3 casts 20 of the 30 still due.
    product = {"product": "A", "cycle_min": 1, "setup_min": 10, "holding_cost": 0, "late_cost": 8, "safety_cost": 2}
    settings = {"restart_cost": 7, "late_order_cost": 100, "safety_days": 1, "cover_days": 1}
    plant = tiny_plant(products=[product], orders=[order("A", 70)], settings=settings)
    casting = evaluated(plant, pd.DataFrame([run("S1", "A", 40, 10), run("S3", "A", 20)]))
    paid = {"restart": 7, "late_order": 100, "last_shift": 25 + 30 * 8 * 0.25 * 0.15, "early": 40 * 0.15 * 2}
    assert verified(plant, casting) == pytest.approx(NONE_PAID | paid)


@pytest.mark.parametrize("seed", range(4))
def test_the_prices_of_random_plans_are_all_that_the_search_adds_to_their_cost(seed):
    plant = shop_plant(seed, machines=2, products=5, days=7).with_settings(late_order_cost=30, cover_days=2)
    problem, random = build_problem(plant), np.random.default_rng(seed)

    def random_runs():
        modes = random.integers(len(problem.modes), size=4).repeat(7)
        return as_runs(mode=modes, shift=np.sort(random.integers(7, size=28)), shots=random.integers(90, size=28))

    problem = with_baseline(problem, evaluate(problem, random_runs()).runs, random.integers(3, size=7) * 11.0)
    casting = evaluate(problem, random_runs())
    prices = verified(plant, casting)
    assert prices == pytest.approx(Plan(casting).prices(Terms(problem)))
    assert casting.cost + sum(prices.values()) == pytest.approx(casting.objective)
    assert prices["change"] > 0


def test_a_later_night_pays_for_the_run_that_it_changes():
    plant = planned_plant({"change_cost": 3})
    planned = night(changed(plant, orders=[order("A", 170)]), 1, night(plant, 0)).planned
    assert planned.whole.prices(planned.terms) == NONE_PAID | {"change": 3}


def test_the_search_is_let_off_the_lateness_that_a_pin_causes():
    # The released plan's 50 pieces in S3 are pinned there, for an order that is now due a day sooner.
    products = [{"product": "A", "cycle_min": 1, "setup_min": 10, "late_cost": 4, "holding_cost": 0}]
    plant = planned_plant(products=products, pins=[{"shift": "S3", "machine": "M1", "product": "A", "shots": 50}])
    done = night(changed(plant, orders=[order("A", 150, 2)]), 1, night(plant, 0))
    assert done.planned.whole.prices(done.planned.terms) == pytest.approx(NONE_PAID | {"pins": -50 * 4}, abs=1e-4)
    assert done.cost - 50 * 4 == pytest.approx(evaluate(done.planned.terms.problem, done.planned.plan.runs).objective)


def test_a_station_pays_for_its_changes_and_for_the_work_that_it_leaves():
    # TRIM has time for 960 of the 1,000. To drop its work in S2 from the next plan would be one more change.
    settings = {"change_cost": 3, "frozen_shifts": 0}
    plant = line([trim()], [order("A", 1000, 2)], days=2, settings=settings, stock=[waiting(1000, 1)])
    first = night(plant, 0)
    assert first.planned.whole.prices(first.planned.terms)["later"] > 0
    second = night(changed(plant, orders=[order("A", 1000, 2), order("A", 9, 2, "more")]), 0, first)
    assert (
        second.tables["price_list"].query("term == 'released' and machine == 'TRIM'")["quantity"].tolist() == [480] * 2
    )
    fewer = second.tables["step_plan"].query("shift == 'S1'")
    checked = verify(
        second.planned.plant, second.tables["schedule"], step_plan=fewer, price_list=second.tables["price_list"]
    )
    assert checked.prices["change"] == second.planned.whole.prices(second.planned.terms)["change"] + 3


def test_a_night_whose_prices_are_wrong_is_not_released():
    done = night(tiny_plant(orders=[order("A", 50)], settings={"iterations": 100}), 0)
    runs = done.planned.plan.runs.copy()
    runs["penalty"][0] = 5
    with pytest.raises(VerificationError, match=r"restart price at 5\.00, and the verifier at 0\.00"):
        planning.verify.fn(done.state, replace(done.planned, plan=replace(done.planned.plan, runs=runs)))
