from dataclasses import replace
from itertools import permutations, product
from threading import Event

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize

from meltplan.models.errors import VerificationError
from meltplan.models.machining.clock import Clock
from meltplan.models.machining.settings import SpeedSettings
from meltplan.models.machining.speed import solve
from meltplan.models.machining.speed.exact import prove
from meltplan.models.machining.speed.jobs import build_jobs, total_cost
from meltplan.models.machining.speed.rules import due_date_plan
from meltplan.models.machining.speed.verify import verify
from meltplan.models.machining.study import NOT_COMPILED
from meltplan.models.machining.tables import JOBS
from tests.shops import example, refusal, solved, tampered, with_cell

PARK = example("park-speed")
FIXED = ["time_min", "release_min", "due_min", "late_cost", "early_cost"]


def jobs_of(rows):
    frame = pd.DataFrame(rows)
    return JOBS.complete(frame.assign(job=[f"J{number}" for number in range(len(frame))]))


def turned_jobs(count, seed):
    random = np.random.default_rng(seed)
    same = {"length_mm": 300, "feed_mm": 0.25, "setup_min": 1, "speed_min": 80, "speed_max": 160}
    ranges = {"diameter_mm": (50, 200), "due_min": (3, 8 * count), "release_min": (0, 3 * count)}
    ranges |= dict.fromkeys(["late_cost", "early_cost", "failure_cost"], (1, 12))
    return jobs_of(same | {name: random.uniform(*ends, count) for name, ends in ranges.items()})


def by_proof_alone(jobs, allow_idle):
    """Branch and bound from a poor start, so that the search cannot hide its mistakes."""
    arrays = build_jobs(jobs)
    return total_cost(prove(arrays, allow_idle, due_date_plan(arrays), Clock(600))[0])


@pytest.mark.parametrize(
    ("chosen", "cost", "status"),
    [({"method": "paper"}, 52.48, "feasible"), ({"allow_idle": False}, 50.24, "optimal"), ({}, 36.38, "optimal")],
)
def test_parks_example(chosen, cost, status):
    result = solved("speed", PARK, **chosen)
    assert (round(result.cost, 2), result.status) == (cost, status)
    assert round(result.figures["due_date_cost"], 2) == 65.46


def test_the_papers_method_speeds_up_the_same_jobs_as_its_table_2():
    plan = solved("speed", PARK, method="paper").tables["jobs"]
    assert plan["job"].tolist() == ["P1", "P4", "P3", "P2", "P6", "P5"]
    assert (plan["speed"] > 100.001).tolist() == [False, False, True, True, False, True]
    assert plan["late_min"].max() == 0


def whole_minute_optimum(rows, allow_idle):
    """Every order, with every whole start time: with whole data, some optimum has no other."""
    times, best = np.arange(70), np.inf
    for order in permutations(rows):
        by_end = np.where(times == 0, 0.0, np.inf)
        for minutes, release, due, late_cost, early_cost in order:
            by_start = np.minimum.accumulate(by_end) if allow_idle else by_end.copy()
            by_start[release], by_start[:release] = by_start[: release + 1].min(), np.inf
            by_end = np.append(np.full(minutes, np.inf), by_start)[:70]
            by_end += np.maximum(late_cost * (times - due), early_cost * (due - times))
        best = min(best, by_end.min())
    return best


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(*(st.integers(0, top) for top in (7, 12, 25, 5, 5))), min_size=1, max_size=5), st.booleans())
def test_fixed_times_equal_brute_force(rows, allow_idle):
    jobs, best = jobs_of(pd.DataFrame(rows, columns=FIXED)), whole_minute_optimum(rows, allow_idle)
    result = solved("speed", {"jobs": jobs}, allow_idle=allow_idle)
    assert (result.cost, result.status) == (pytest.approx(best), "optimal")
    assert by_proof_alone(jobs, allow_idle) == pytest.approx(best)


def general_optimum(order, allow_idle):
    """One order as a convex programme in starts, times and due-date costs, for each choice of who waits."""
    count, path = len(order), (np.pi * order["diameter_mm"] * 1.2).to_numpy()
    release, due, late, early, failure = order[["release_min", *FIXED[2:], "failure_cost"]].to_numpy().T
    start, time, penalty = np.split(np.eye(3 * count), 3)
    gap, best = start - np.eye(count, k=-1) @ (start + time), np.inf
    for waits in [[None] * count] if allow_idle else product([True], *[[True, False]] * (count - 1)):
        limits = [
            LinearConstraint(penalty - late[:, None] * (start + time), -late * due),
            LinearConstraint(penalty + early[:, None] * (start + time), early * due),
            *(LinearConstraint(row, 0, 0 if wait is False else np.inf) for row, wait in zip(gap, waits, strict=True)),
        ]
        bounds = [(at, at if wait else None) for at, wait in zip(release, waits, strict=True)]
        found = minimize(
            lambda x: (penalty @ x).sum() + failure @ (path / (time @ x - 1) - 80) / 80,
            np.concatenate([release, 1 + path / 100, np.zeros(count)]),
            bounds=[*bounds, *zip(1 + path / 160, 1 + path / 80, strict=True), *[(0, None)] * count],
            constraints=limits,
            method="SLSQP",
            options={"ftol": 1e-9},
        )
        if all(min(np.min(side) for side in limit.residual(found.x)) > -1e-6 for limit in limits):
            best = min(best, found.fun)
    return best


@pytest.mark.parametrize(("seed", "allow_idle"), [(0, True), (1, True), (2, True), (0, False)])
def test_speeds_and_releases_equal_brute_force(seed, allow_idle):
    jobs = turned_jobs(3, seed)
    best = min(general_optimum(jobs.iloc[list(order)], allow_idle) for order in permutations(range(3)))
    assert solved("speed", {"jobs": jobs}, allow_idle=allow_idle).cost == pytest.approx(best, abs=1e-4)
    assert by_proof_alone(jobs, allow_idle) == pytest.approx(best, abs=1e-4)


def test_with_no_idle_time_a_job_is_slowed_past_the_next_release():
    # J0 takes 5 to 10 minutes and is due at 5. J1 is released at 7 and is dearly early, so J0 stays until 10:
    # 5 minutes late at 1 each, and J1 ends at 11, 9 minutes early at 10 each.
    turned = {"diameter_mm": 1000 / np.pi, "length_mm": 1000, "feed_mm": 1, "speed_min": 100, "speed_max": 200}
    jobs = jobs_of([turned | {"due_min": 5}, {"time_min": 1, "release_min": 7, "due_min": 20, "early_cost": 10}])
    assert by_proof_alone(jobs, False) == pytest.approx(95)


@pytest.mark.parametrize("kind", ["speeds", "packed", "released"])
def test_the_search_alone_finds_the_proven_optimum(kind, monkeypatch):
    jobs = turned_jobs(8, 5)
    if kind != "speeds":
        jobs = jobs.assign(time_min=jobs["diameter_mm"] / 9, early_cost=0)
        jobs["release_min"] *= 2 * (kind == "released")
    best = by_proof_alone(jobs, True)
    monkeypatch.setattr(solve, "can_prove", lambda *_: False)
    result = solved("speed", {"jobs": jobs})
    assert (result.cost, result.status) == (pytest.approx(best), "feasible")


@pytest.mark.parametrize("allow_idle", [True, False])
def test_a_long_sequence_searched_in_windows_is_valid(allow_idle):
    solve.compile_ahead().result()
    result = solved("speed", {"jobs": turned_jobs(130, 0)}, allow_idle=allow_idle, time_limit=0.3)
    assert result.cost < result.figures["due_date_cost"]


def test_a_rule_answers_while_the_search_is_still_being_compiled(monkeypatch):
    compiled = Event()
    monkeypatch.setattr(solve, "_rehearse_all", lambda: compiled.wait(60) and None)
    result = solved("speed", PARK, time_limit=0.05)
    compiled.set()
    assert (round(result.cost, 2), result.warnings) == (52.48, (NOT_COMPILED,))


def test_bad_jobs_are_named():
    tables = with_cell(with_cell(PARK, "jobs", 0, feed_mm=np.nan), "jobs", 1, speed_max=90, due_min=np.nan)
    assert refusal("speed", tables).splitlines() == [
        "jobs, row 2, column feed_mm: P1 has no time_min, and its geometry lacks feed_mm. Give one or the other.",
        "jobs, row 3, column speed_max: the top speed of P2, 90, is below its lowest, 100. Swap them.",
        "jobs, row 3, column due_min: P2 has no due time. Fill it in, or name its product.",
    ]


@pytest.mark.parametrize(
    ("cells", "rule"),
    [
        ({"job": "P1"}, "exactly once"),
        ({"start_min": 1}, "starts after"),
        ({"start_min": 9}, "does not idle"),
        ({"speed": 130}, "within its range"),
        ({"speed": 110}, "the time of"),
    ],
)
def test_the_recheck_catches_each_broken_rule(cells, rule):
    result, chosen = solved("speed", PARK, method="paper"), SpeedSettings(allow_idle=False)
    with pytest.raises(VerificationError, match=rule):
        verify(PARK, chosen, tampered(result, "jobs", 1, **cells))
    with pytest.raises(VerificationError, match="the cost"):
        verify(PARK, chosen, replace(result, cost=52))
