from dataclasses import replace
from itertools import pairwise, permutations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltplan.models.errors import VerificationError
from meltplan.models.machining.features import solve
from meltplan.models.machining.features.verify import verify
from meltplan.models.machining.settings import FeatureSettings
from tests.shops import example, refusal, solved, tampered, with_cell

SEO = example("seo-choi-features")
CHANGES = {"setup_min": 4, "tool_change_min": 1.5, "machine_change_min": 3}


def random_part(count, seed):
    random = np.random.default_rng(seed)
    options = [
        {"feature": f"F{feature}", "time_min": random.integers(1, 9)}
        | {column: random.choice(list("abc")) for column in ("machine", "direction", "tool")}
        for feature in range(count)
        for _ in range(random.integers(1, 3))
    ]
    order = random.permutation(count)
    pairs = {tuple(order[np.sort(random.choice(count, 2, replace=False))]) for _ in range(count - 1)}
    return {"features": options, "precedence": [{"before": f"F{a}", "after": f"F{b}"} for a, b in sorted(pairs)]}


def brute_force(tables):
    names = sorted({option["feature"] for option in tables["features"]})
    ways = {name: [option for option in tables["features"] if option["feature"] == name] for name in names}

    def change(a, b):
        if a["machine"] != b["machine"]:
            return 3 + 4 + 1.5
        return 4 * (a["direction"] != b["direction"]) + 1.5 * (a["tool"] != b["tool"])

    return min(
        4 + sum(step["time_min"] for step in steps) + sum(change(a, b) for a, b in pairwise(steps))
        for order in permutations(names)
        if all(order.index(rule["before"]) < order.index(rule["after"]) for rule in tables["precedence"])
        for steps in product(*map(ways.get, order))
    )


def test_milling_times_are_the_papers_table_4():
    times = solved("features", SEO).tables["times"]
    rough = [13.42, 13.67, 0.99, 2.96, 5.93, 8.43, 9.55, 0.36, 5.76, 6.78, 6.78]  # it prints F5's 0.36 as 0.63
    finish = [1.04, 1.27, 0.46, 0.46, 0.30, 0.39, 2.21, 0.04, 0.38, 0.31, 0.31]
    assert times["rough_min"].tolist() == pytest.approx(rough, abs=0.02)
    assert times["finish_min"].tolist() == pytest.approx(finish, abs=0.01)


def test_a_rough_surface_needs_no_finishing_cut():
    times = solved("features", with_cell(SEO, "features", 0, roughness_um=5)).tables["times"]
    # The 60 mm of depth are no longer less a finishing cut: 7 layers of 10 mm by the paper's count, in place of 6.
    assert times.loc[0, ["rough_min", "finish_min"]].tolist() == pytest.approx([13.43 * 7 / 6, 0], abs=0.01)


def test_the_papers_method_gives_its_matrix_candidates_and_sequence():
    result = solved("features", SEO, method="paper")
    matrix, sequence = result.tables["matrix"], result.tables["sequence"]
    assert matrix["successors"].tolist() == [3, 0, 0, 1, 0, 0]
    assert matrix["predecessors"].tolist() == [0, 1, 1, 1, 1, 0]
    # Table 3: F1, then F4, then the other three in any order, with F6 anywhere
    every = permutations(["F1", "F2", "F3", "F4", "F5", "F6"])
    table_3 = {", ".join(order) for order in every if [name for name in order if name != "F6"][:2] == ["F1", "F4"]}
    assert sorted(result.tables["candidates"]["order"]) == sorted(table_3)
    assert result.figures["candidates"] == 36
    assert " ".join(sequence["feature"] + sequence["direction"]) == "F1+Y F4+Y F3+Y F6+Y F5-Z F2-Z"


@pytest.mark.parametrize(("setup_min", "cost", "setups"), [(5, 45.66, 2), (2, 38.12, 3)])
def test_the_best_order(setup_min, cost, setups):
    result = solved("features", SEO, setup_min=setup_min)
    assert (round(result.cost, 2), result.figures["setups"], result.status) == (cost, setups, "optimal")


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 6), st.integers(0, 1000))
def test_the_exact_order_equals_brute_force(count, seed):
    tables = random_part(count, seed)
    assert solved("features", tables, **CHANGES).cost == pytest.approx(brute_force(tables))
    by_paper = solved("features", tables, method="paper", **CHANGES)
    assert ", ".join(by_paper.figures["sequence"]) in set(by_paper.tables["candidates"]["order"])


def test_the_search_alone_finds_the_exact_optimum(monkeypatch):
    tables = random_part(14, 1)
    exact = solved("features", tables, **CHANGES)
    monkeypatch.setattr(solve, "best_sequence", lambda *_: None)
    assert solved("features", tables, **CHANGES).cost == pytest.approx(exact.cost)


def test_200_features_get_a_valid_plan_that_beats_the_papers():
    result = solved("features", random_part(200, 0), time_limit=0.5, **CHANGES)
    assert result.bound < result.cost < result.figures["paper_cost"]
    assert (result.status, result.figures["candidates"]) == ("feasible", None)


def test_each_part_is_planned_on_its_own():
    both = pd.concat([SEO["features"].assign(part=part) for part in "AB"])
    assert round(solved("features", {**SEO, "features": both}).cost, 1) == 91.3  # twice 45.66


def test_a_cycle_is_named():
    message = refusal("features", with_cell(SEO, "precedence", 4, before="F5", after="F1"))
    assert message.startswith("precedence, row 6: the precedences run in a cycle: ")
    assert all(link in message for link in ("F1 before F4", "F4 before F5", "F5 before F1"))
    assert "F2 before F2" in refusal("features", with_cell(SEO, "precedence", 4, before="F2", after="F2"))


def test_bad_features_are_named():
    tables = with_cell(with_cell(SEO, "features", 2, length_mm=5), "precedence", 0, after="F9")
    assert refusal("features", tables).splitlines() == [
        "features, row 4, column length_mm: F2 is too short for a tool of 6 mm. Use a smaller tool, or give time_min.",
        "precedence, row 2, column after: there is no feature F9. Spell it as in the features table.",
    ]


def test_the_recheck_catches_each_broken_rule():
    result = solved("features", SEO, method="paper")
    broken = {
        "stated ways": tampered(result, "sequence", 0, direction="-X"),
        "exactly once": tampered(result, "sequence", 0, feature="F4"),
        "F1 comes before F4": tampered(result, "sequence", [0, 1], feature=["F4", "F1"]),
        "total time": replace(result, cost=40.66),
    }
    for rule, wrong in broken.items():
        with pytest.raises(VerificationError, match=rule):
            verify(SEO, FeatureSettings(), wrong)
