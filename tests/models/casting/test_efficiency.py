from itertools import product as combinations
from types import SimpleNamespace

import pytest

from meltplan.data.reading import read_plant
from meltplan.models.casting.build import build_problem
from meltplan.models.errors import InputError
from meltplan.models.outcome.tables import outcome_figures
from meltplan.models.park_yang.efficiency import DoesNotFit, solve_efficiency
from meltplan.models.planning.solve import export_model
from meltplan.models.verify import verify
from tests.plants import EXAMPLES, day, outcome, tiny_plant

A = {"product": "A", "cycle_min": 1, "setup_min": 10, "alloy": "Al", "shot_kg": 2}


def foundry(quantity=100, product=A, **tables):
    """A furnace of 400 kg, which has only 200 in S2."""
    tables.setdefault("products", [product])
    tables.setdefault("furnaces", [{"furnace": "F", "alloy": "Al", "capacity_kg": 400}])
    tables.setdefault("availability", [{"resource": "F", "shift": "S2", "capacity_kg": 200}])
    orders = [{"order": "O", "product": p["product"], "quantity": quantity, "due": day(2)} for p in tables["products"]]
    return tiny_plant(days=2, orders=orders, settings={"objective": "melt_efficiency"}, **tables)


def most_efficient(plant):
    plan, proven, bound = solve_efficiency(plant, build_problem(plant), 60)
    return SimpleNamespace(schedule=plan.schedule, proven=proven, bound=bound)


def efficiency(plant, schedule):
    assert verify(plant, schedule).violations == ()
    return outcome_figures(outcome(plant, schedule))["melt_efficiency"]


def test_the_papers_plant_casts_exactly_its_orders_at_over_93_25_percent():
    plant = read_plant(EXAMPLES / "park-yang", {"objective": "melt_efficiency"}).plant
    schedule, proven, bound = vars(most_efficient(plant)).values()
    assert schedule.groupby("product")["shots"].sum().to_dict() == {"A": 250, "B": 220, "C": 500, "D": 320, "E": 400}
    assert 0.9325 <= efficiency(plant, schedule) <= bound <= 0.93319  # the LP bound
    assert not proven


def test_the_model_has_the_papers_size():
    model = export_model(read_plant(EXAMPLES / "park-yang", {"objective": "melt_efficiency"}).plant)
    assert (model.numVariables(), model.numConstraints()) == (5 * 14, 5 + 2 * 14 + 2 * 14)


def test_it_equals_brute_force_on_equations_1_to_6():
    plant = foundry(40, products=[A, A | {"product": "B", "cycle_min": 2, "shot_kg": 5}])
    best = max(
        ((2 * (40 - a) + 5 * (40 - b)) / 400 + (2 * a + 5 * b) / 200) / 2
        for a, b in combinations(range(41), repeat=2)  # the shots of S2
        if 2 * a + 5 * b <= 200 and 40 <= a + 2 * b <= 80  # both set-ups leave 80 minutes in either shift
    )
    schedule, proven, bound = vars(most_efficient(plant)).values()
    assert proven
    assert efficiency(plant, schedule) == pytest.approx(best) == pytest.approx(bound)


def test_stock_cavities_and_scrap_set_the_shots():
    # 90 pieces are owed and a shot gives 1.6 good ones: 56.25 shots, so 57.
    plant = foundry(product=A | {"stock": 10, "cavities": 2, "scrap_rate": 0.2, "warmup_shots": 3})
    schedule = most_efficient(plant).schedule
    assert schedule["shots"].sum() == 57
    assert verify(plant, schedule).violations == ()


def test_one_die_is_not_put_on_two_machines():
    # Both machines together could cast all 100 in S2, where metal counts for more; one die allows 90.
    plant = foundry(machines=[{"machine": "M1"}, {"machine": "M2"}])
    assert efficiency(plant, most_efficient(plant).schedule) == pytest.approx((20 / 400 + 180 / 200) / 2)


def test_pins_hold():
    plant = foundry(pins=[{"shift": "S1", "machine": "M1", "product": "A", "shots": 70}])
    assert most_efficient(plant).schedule["shots"].tolist() == [70, 30]


def test_a_plant_with_nothing_to_cast_gets_an_empty_plan():
    assert most_efficient(foundry(product=A | {"stock": 100})).schedule.empty


def test_a_plant_without_furnaces_is_bad_input():
    with pytest.raises(InputError, match="needs furnaces"):
        most_efficient(foundry(furnaces=[], availability=[]))


@pytest.mark.parametrize(
    ("plant", "reason"), [(foundry(181), "cannot all be cast"), (foundry(product=A | {"min_lot": 50}), "minimum lots")]
)
def test_a_plant_that_the_model_cannot_plan_is_told_why(plant, reason):
    with pytest.raises(DoesNotFit, match=reason):
        most_efficient(plant)
