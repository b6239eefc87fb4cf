from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from meltplan.models.errors import VerificationError
from meltplan.models.machining.cell.analysis import Plan, Queues, visit_prices
from meltplan.models.machining.cell.network import build_network, operation_table
from meltplan.models.machining.cell.verify import verify
from meltplan.models.machining.settings import CellSettings
from tests.shops import example, refusal, solved, tampered, with_cell

KIM = example("kim-cell")


@pytest.fixture(scope="module")
def best_times():
    return solved("cell", KIM, optimise="times")


def one_station(target, **operation):
    return {
        "stations": [{"station": "Mill"}],
        "parts": [{"part": "A", "pallets": 3, "target_per_hour": target}],
        "operations": [{"part": "A", "station": "Mill", "time_min": 2, "time_max": 8} | operation],
    }


def test_the_base_case_has_the_papers_throughputs_and_utilisations():
    result = solved("cell", KIM, optimise="none")
    assert result.tables["parts"]["per_hour"].round(3).tolist() == [7.653, 4.251, 4.035]
    table_4 = [0.2728, 0.9195, 0.8653, 0.9693, 0.5381]
    assert result.tables["stations"]["utilisation"][1:6].tolist() == pytest.approx(table_4, abs=2e-4)
    assert round(result.cost, 1) == 5960.7


def test_best_times_are_the_papers(best_times):
    assert round(best_times.cost, 1) == 3738.6
    assert best_times.tables["operations"]["time"][:3].tolist() == pytest.approx([4, 4.497, 4.841], abs=2e-3)


@pytest.mark.slow
def test_best_routes_beat_the_papers():
    assert solved("cell", KIM).cost <= 3556


def test_the_marginal_cost_is_what_a_higher_target_costs(best_times):
    raised = solved("cell", with_cell(KIM, "parts", 1, target_per_hour=4.256), optimise="times")
    marginal = best_times.tables["parts"]["marginal_cost"][1]
    assert marginal == pytest.approx((raised.cost - best_times.cost) / 0.005, rel=0.01)


def exact_throughput(demand, ample, pallets):
    """Reiser and Lavenberg's recursion over every smaller population."""

    @cache
    def solve(population):
        rates, queue = np.zeros(len(population)), np.zeros(demand.shape[1])
        for part in np.flatnonzero(population):
            fewer = tuple(count - (other == part) for other, count in enumerate(population))
            stay = demand[part] * (1 + solve(fewer)[1] * ~ample)
            rates[part] = population[part] / stay.sum()
            queue += rates[part] * stay
        return rates, queue

    return solve(tuple(pallets))[0] * 60


@pytest.mark.parametrize("seed", range(6))
def test_the_analysis_is_near_exact_mva_on_product_form_networks(seed):
    # Product form needs one time for all parts at a queue. With a single pallet the approximation is exact.
    random = np.random.default_rng(seed)
    pallets = random.integers(1, 6, 3) if seed else [1]
    minutes, visits, ample = random.uniform(1, 5, 5), random.uniform(0.2, 2, (len(pallets), 5)), np.arange(5) == 4
    tables = {
        "stations": {"station": list("01234"), "queue": np.where(ample, "ample", "fcfs")},
        "parts": {"part": list("012")[: len(pallets)], "pallets": pallets},
        "operations": [
            {"part": str(part), "station": str(station), "visits": count, "base_time": minutes[station]}
            for (part, station), count in np.ndenumerate(visits)
        ],
    }
    rates = solved("cell", tables, optimise="none").tables["parts"]["per_hour"]
    exact = exact_throughput(visits * minutes, ample, pallets)
    assert rates.tolist() == pytest.approx(exact, rel=0.07 if seed else 1e-9)


def test_the_gradients_match_differences():
    network, random = build_network(operation_table(KIM, True), KIM["stations"]), np.random.default_rng(0)
    plan, prices = Plan(network.base, np.full(6, 0.5), np.array([9.0, 5, 7]), np.full(3, 0.07)), random.random(12)
    queues = Queues(network, plan)
    slopes = queues.slopes(prices)
    per_visit, per_minute = visit_prices(network, slopes, plan.minutes)
    by_mix = np.bincount(network.route, network.visits * per_visit * 0.07)
    for name, slope in {"minutes": queues.flow * per_minute, "mix": by_mix, "pallets": slopes.pallets}.items():

        def priced(values, name=name):
            return prices @ Queues(network, plan._replace(**{name: values})).excess

        assert slope == pytest.approx(approx_fprime(getattr(plan, name), priced, 1e-7), abs=1e-5)


def test_a_low_target_runs_at_the_longest_time_and_delays_release():
    # At 5 an hour the mill is 2/3 busy, so N = 2/3 × (1 + 2N/3) = 1.2 pallets are there, and 1.8 wait 12 minutes each.
    result = solved("cell", one_station(5, alpha=64, beta=2))
    assert result.cost == pytest.approx(5)
    assert result.tables["parts"]["release_delay_min"][0] == pytest.approx(21.6)


def test_an_unreachable_target_names_the_bottleneck_and_the_best_rate():
    result = solved("cell", one_station(45))  # 2 minutes each is 30 an hour
    assert result.status == "unreachable"
    assert result.warnings == (
        "The cell cannot make 45 of A an hour: the best rate is 30. The bottleneck is Mill, which is 100% busy.",
    )


def test_parts_that_can_reach_their_targets_keep_them():
    result = solved("cell", with_cell(KIM, "parts", 0, target_per_hour=50), optimise="times", method="paper")
    rates = result.tables["parts"]["per_hour"]
    assert rates[1:].tolist() == pytest.approx([4.251, 4.035])
    assert 7.653 < rates[0] < 60 / 3.8  # 3.8 minutes is its shortest time at M3


@pytest.mark.parametrize("target", [2.5, 4.5])
def test_a_pallet_budget_is_split_as_well_as_by_trying_every_split(target):
    tables = {**KIM, "parts": KIM["parts"][:2].assign(target_per_hour=[6.5, target])}
    tables["operations"] = KIM["operations"].query("part != 'part3'")
    splits = [with_cell(tables, "parts", [0, 1], pallets=[first, 7 - first]) for first in range(2, 7)]
    results = [solved("cell", split, optimise="times", method="paper") for split in splits]
    best = min(result.cost for result in results if result.status == "feasible")
    assert solved("cell", tables, optimise="times", pallet_budget=7).cost == pytest.approx(best, rel=1e-5)


def test_bad_cells_are_named():
    tables = with_cell(with_cell(KIM, "operations", 0, time_max=1), "parts", 3, part="part4")
    assert refusal("cell", tables).splitlines() == [
        "operations, row 2, column time_max: part1 takes at least 1.7 minutes at M2, but at most 1. Correct either.",
        "parts, row 5, column part: part4 has no operations. Add them, or remove the part.",
        "parts, row 5, column pallets: part4 has no pallets. Fill it in, or set pallet_budget.",
    ]
    assert "pallet_budget is 2, for 3 parts" in refusal("cell", KIM, pallet_budget=2)
    assert "A has no time at Mill" in refusal("cell", one_station(5, time_min=None))


@pytest.mark.parametrize(
    ("table", "cells", "rule"),
    [
        ("operations", {"time": 4.5}, "within its range"),
        ("operations", {"time": 3.9}, "equation 16"),
        ("operations", {"route_share": 0.9}, "add up to 1"),
        ("operations", {"station": "M6"}, "all of its operations"),
        ("parts", {"release_delay_min": 3}, "equation 13"),
        ("parts", {"pallets": 10}, "own pallets"),
        ("parts", {"per_hour": 7}, "every target"),
    ],
)
def test_the_recheck_catches_each_broken_rule(best_times, table, cells, rule):
    with pytest.raises(VerificationError, match=rule):
        verify(KIM, CellSettings(), tampered(best_times, table, 0, **cells))


def test_the_recheck_catches_a_wrong_cost(best_times):
    with pytest.raises(VerificationError, match="the cost"):
        verify(KIM, CellSettings(), replace(best_times, cost=3700))
