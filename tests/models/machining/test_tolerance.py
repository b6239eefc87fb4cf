from dataclasses import replace
from math import erf, sqrt

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

from meltplan.models.errors import VerificationError
from meltplan.models.machining.settings import ToleranceSettings
from meltplan.models.machining.tolerance.cost import Costs
from meltplan.models.machining.tolerance.design import step_table
from meltplan.models.machining.tolerance.verify import verify
from tests.shops import example, refusal, solved, tampered, with_cell

CHOI = example("choi-lee-tolerance")
ONE_SIGMA = erf(1 / sqrt(2))


@pytest.fixture(scope="module")
def best():
    return solved("tolerance", CHOI)


@pytest.mark.parametrize(
    ("model", "stack", "cost", "status"),
    [
        ("traditional", "worst_case", 66.745, "optimal"),
        ("traditional", "rss", 59.468, "optimal"),
        ("ascm", "worst_case", 77.464, "feasible"),
        ("ascm", "rss", 66.382, "feasible"),
    ],
)
def test_the_piston_and_cylinder(model, stack, cost, status):
    result = solved("tolerance", CHOI, model=model, stack=stack)
    assert (round(result.cost, 3), result.status) == (cost, status)
    assert "clearance" in result.figures["binding"]


def test_the_papers_tolerances_give_its_table_3():
    table_2 = [0.01680, 0.00471, 0.00167, 0.00066, 0.01789, 0.00473, 0.00163, 0.00073]
    result = solved("tolerance", {**CHOI, "processes": CHOI["processes"].assign(tolerance=table_2)})
    steps = result.tables["steps"]
    assert steps["cost"].round(2).tolist() == [1.64, 5.84, 8.33, 12.93, 2.51, 7.29, 12.33, 15.86]
    shares = 100 * steps["scrap_cost"] / steps["cost"]
    assert shares.tolist() == pytest.approx([0, 6.6, 6.1, 3.8, 0, 8.1, 18.6, 16.9], abs=0.1)
    assert round(result.cost, 2) == 66.71


def test_annealing_comes_near_the_optimum(best):
    assert best.cost <= solved("tolerance", CHOI, method="paper").cost < 66.71


@pytest.mark.parametrize(
    ("stack", "tolerances"), [("worst_case", [0.01, 0.02]), ("rss", [0.03 / 5**0.5, 0.06 / 5**0.5])]
)
def test_reciprocal_curves_follow_the_lagrange_rule(stack, tolerances):
    # For a ÷ t, tolerances go as the square root of a under a worst case, and as its cube root under RSS.
    same = {"step": 1, "process_tolerance": 1, "min_tolerance": 1e-4, "curve": "reciprocal_power", "a1": 1}
    processes = {"part": ["A", "B"], "dimension": ["x", "y"], "a0": [1, 4 if stack == "worst_case" else 8]} | same
    chains = {"chain": "gap", "dimension": ["x", "y"], "sensitivity": [2, -2], "tolerance": 0.06}
    result = solved("tolerance", {"processes": processes, "chains": chains}, model="traditional", stack=stack)
    assert result.tables["steps"]["tolerance"].tolist() == pytest.approx(tolerances, rel=1e-4)
    # The cost goes as 1 ÷ the limit, so 1% more of it saves 1%.
    assert result.tables["limits"]["saving_per_percent"][0] == pytest.approx(result.cost / 100, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "numbers", "cost"),
    [
        # Steps x1, x2 and y1 cost 1, 2 and 4, and each passes a share p. In that order, x2 loses 1 and y1 loses 3.
        ("ascm", [1, 2, 1], lambda p: 7 + p * (1 - p) * 1 + (1 - p) * 3),
        # Numbered through the part, y1 comes between: it loses 1, and x2 loses 5.
        ("ascm", [10, 30, 20], lambda p: 7 + (1 - p) * 1 + p * (1 - p) * 5),
        ("per_good_part", [1, 2, 1], lambda p: (1 + 2 * p + 4 * p**2) / p**3),
    ],
)
def test_several_dimensions_on_one_part(model, numbers, cost):
    processes = {"part": "A", "dimension": ["x", "x", "y"], "step": numbers, "a3": [1, 2, 4]}
    processes |= {"process_tolerance": 3, "tolerance": 1, "a0": 0, "a1": 0}
    result = solved("tolerance", {"processes": processes}, model=model)
    assert result.cost == pytest.approx(cost(ONE_SIGMA))
    assert result.figures["yield"]["A"] == pytest.approx(ONE_SIGMA**3)


@pytest.mark.parametrize("model", ["traditional", "ascm", "per_good_part"])
def test_the_gradient_matches_differences(model):
    processes = with_cell(CHOI, "processes", 5, curve="reciprocal_power", a0=0.01, a1=1.3)["processes"]
    steps = step_table(processes.assign(part="one"))
    costs, at = Costs(steps, model), steps["high"].to_numpy() * 0.4
    assert costs(at)[1] == pytest.approx(approx_fprime(at, lambda t: costs(t)[0].sum(), 1e-10), rel=1e-3, abs=0.01)


def test_chains_that_share_a_dimension_are_all_kept(best):
    extra = pd.DataFrame([{"chain": "seal", "dimension": "bore diameter", "sensitivity": 2, "tolerance": 0.001}])
    result = solved("tolerance", {**CHOI, "chains": pd.concat([CHOI["chains"], extra])})
    assert result.tables["steps"]["tolerance"].iloc[-1] == pytest.approx(0.0005)
    assert result.cost > best.cost


def test_every_worst_case_assembly_fits_but_not_every_statistical_one(best):
    assert solved("tolerance", CHOI, stack="worst_case").tables["limits"]["simulated_fit"][0] == 1
    assert 0.9 < best.tables["limits"]["simulated_fit"][0] < 0.99


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (with_cell(CHOI, "chains", [0, 1], tolerance=0), "chain clearance is impossible: it allows 0,"),
        (with_cell(CHOI, "processes", [3, 7], min_tolerance=[0.0009, 0.0012]), "its steps stack to 0.0015"),
        (with_cell(CHOI, "processes", 1, min_tolerance=0.006), "removal at piston, piston diameter, step 3 is"),
        (with_cell(CHOI, "chains", 0, dimension="bore"), "chain clearance names bore, which no process makes"),
        (with_cell(CHOI, "chains", 1, tolerance=0.002), "chain clearance has two tolerances"),
        (with_cell(CHOI, "chains", [0, 1], tolerance=np.nan), "chain clearance has no tolerance"),
        (with_cell(CHOI, "processes", 0, a2=5), "too steep"),
    ],
)
def test_what_cannot_be_is_named(tables, message):
    assert message in refusal("tolerance", tables)


def test_the_recheck_catches_each_broken_rule(best):
    broken = {
        "within its range": tampered(best, "steps", 0, tolerance=0.03),
        "stock removal": tampered(best, "steps", 1, tolerance=0.006),
        "chain clearance": tampered(best, "steps", [2, 3], tolerance=[0.001, 0.0009]),
        "agrees with the trial": tampered(best, "steps", 1, scrap=0.2),
        "the cost": replace(best, cost=66),
    }
    for rule, wrong in broken.items():
        with pytest.raises(VerificationError, match=rule):
            verify(CHOI, ToleranceSettings(), wrong)
