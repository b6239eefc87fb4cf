"""What can be tried for a late order. Each is a proposal."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

from meltplan.models.advice.expedite import expedite
from meltplan.models.advice.remedy import SupplyTarget, late_castings
from meltplan.models.board.draft import Draft, Refused
from meltplan.models.board.editing import apply
from meltplan.models.board.edits import Move
from meltplan.models.board.effect import BEHIND, effect
from meltplan.models.board.evaluated import Edited, EvaluatedDraft
from meltplan.models.board.purpose import path_of
from meltplan.models.board.searches import CHANGE_SHARE, Proposal, keeps_pins, solved, step_rows, with_gains_locked
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.evaluation import evaluate
from meltplan.models.planning.solve import starting_plan
from meltplan.models.planning.stages import rearranged
from meltplan.models.plant import Plant

MOST_PASSED = 2  # lots that a late order's is tried in front of
FIRST_WEIGHT = 100  # of an order that is put first, against the most urgent other


def bring_forward(step: Draft, draft: EvaluatedDraft, line: int) -> Proposal:
    """Have a late order line in time, or else sooner, with no other order later. Frozen shifts give way last."""
    searched = (one for frozen in dict.fromkeys((draft.state.frozen, 0)) for one in _expedited(draft, line, frozen))
    name, tried = draft.orders["order"].iloc[line], chain(_with_a_lot_sooner(draft, line), searched)
    if not (best := _soonest(draft, line, (one for one in tried if _delays_no_other(draft, one, line)))):
        raise Refused(f"No way was found to have {name} sooner, with these locks and no other order later.")
    return _helping(step, draft, best, line, f"Brought {name} forward")


def put_first(step: Draft, draft: EvaluatedDraft, line: int, seconds: float) -> Proposal:
    """As `bring_forward`, though other orders may be later: by the cheapest move that does it, or else by a search."""

    def tried() -> Iterator[EvaluatedDraft]:
        yield from sorted(_with_a_lot_sooner(draft, line), key=lambda one: one.whole.cost)
        with suppress(Refused):
            yield solved(draft, seconds, plant=_with_first(draft.plant_to_search, line))

    name = draft.orders["order"].iloc[line]
    if not (best := _soonest(draft, line, tried())):
        raise Refused(f"No way was found to have {name} sooner, with these locks and frozen shifts.")
    return _helping(step, draft, best, line, f"Put {name} first")


def _soonest(draft: EvaluatedDraft, line: int, tried: Iterable[EvaluatedDraft]) -> EvaluatedDraft | None:
    """The first that has the line on time, or else the best. None if that is no better than the draft."""
    best, row = draft, draft.orders.iloc[line]
    if row["status"] not in BEHIND:
        raise Refused(f"{row['order']} is not late, so this would not help.")
    for one in tried:
        best = min(best, one, key=lambda plan: _lateness(plan, line))
        if best.orders["status"].iloc[line] == "on_time":
            break
    return None if best is draft else best


def _with_a_lot_sooner(draft: EvaluatedDraft, line: int) -> Iterator[EvaluatedDraft]:
    """The line's last lot of each step, a shift sooner at each of its stations, or before the lots ahead of it."""
    lots, shifts = draft.station_lots, draft.problem.shift_names
    last = {lots[name].operation: lots[name] for name in path_of(draft, line)["lot"] if name in lots}
    for lot in (lot for lot in last.values() if not draft.is_locked(lot)):
        stations, own = draft.steps.stations, draft.steps.line.station_names[lot.station]
        queue = [other for other in lots.values() if other.station == lot.station and other.pieces]
        places: list[tuple[str, int, int | None]] = [
            *((station, lot.shifts[0] - 1, None) for station in stations.stations_for(lot.operation)),
            *((own, ahead.shifts[0], queue.index(ahead)) for ahead in queue[: queue.index(lot)][::-1][:MOST_PASSED]),
        ]
        for station, shift, place in places:
            if shift >= draft.state.frozen:
                with suppress(Refused):
                    yield apply(draft, Move(lot=lot.name, machine=station, shift=shifts[shift], place=place)).draft


def _expedited(draft: EvaluatedDraft, line: int, frozen: int) -> Iterator[EvaluatedDraft]:
    """With the line's castings sooner, if they are late; and then with the stations rearranged for it too."""
    late = late_castings(draft.plant, draft.demand, draft.against_demand).get(draft.plant.orders.index[line], [])
    problem = build_problem(draft.plant_to_search, draft.demand)
    if target := SupplyTarget.of(problem, late):
        plan = evaluate(problem.with_fields("cells", rank=draft.problem.cells["rank"]), draft.plan.runs)
        found = expedite(plan, problem, frozen, target.product, target.wanted(len(problem.shifts)))
        yield (draft := replace(draft, plan=evaluate(draft.problem, found.runs)))
    if draft.at_stations and draft.orders["status"].iloc[line] != "on_time":
        priced = starting_plan(draft.problem, draft.plan.schedule, 0, CHANGE_SHARE * draft.plant.settings.change_cost)
        *_, steps = rearranged(_with_first(draft.pinned_plant, line), priced, step_rows(draft), frozen)
        yield replace(draft, at_stations=draft.steps.with_plan(draft.plan, steps))


def _with_first(plant: Plant, line: int) -> Plant:
    priorities = plant.orders["priority"].astype(float)
    priorities.iloc[line] = priorities.min() / FIRST_WEIGHT
    return replace(plant, orders=plant.orders.assign(priority=priorities))


def _lateness(draft: EvaluatedDraft, line: int) -> tuple[float, ...]:
    return tuple(draft.orders.iloc[line][["short", "late_pieces", "days_late"]].astype(float).round(2))


def _delays_no_other(draft: EvaluatedDraft, tried: EvaluatedDraft, line: int) -> bool:
    """Nor misses a pin."""
    changed = effect(draft, tried).orders
    return keeps_pins(tried) and not changed["change"][changed.index != line].isin(["late", "worse"]).any()


def _helping(step: Draft, draft: EvaluatedDraft, found: EvaluatedDraft, line: int, label: str) -> Proposal:
    found, notes = with_gains_locked(draft, found, line)
    if effect(draft, found).first_shift < draft.state.frozen:
        notes.append("It changes a frozen shift, so tell the floor.")
    return Proposal(step, Edited(found, label, tuple(notes)), found)
