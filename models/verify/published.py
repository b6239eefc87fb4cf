"""What is published beside the runs: their times, the furnaces' charges, and the frozen runs that must stay."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import pandas as pd

from meltplan.models.verify.floor import Floor, Violation
from meltplan.models.verify.tools import Row, rows

ROUNDING_MIN = 0.05  # times are given to the second
ROUNDING_KG = 1e-3


def time_violations(floor: Floor) -> Iterator[Violation]:
    """Each run lies in its shift, follows the one before, and lasts long enough for its work."""
    limits, free_from = floor.limits, defaultdict[str, float](lambda: -math.inf)
    for shift in floor.shifts:
        opens, closes = limits.instant(shift["start"]), limits.instant(shift["end"])
        for run in floor.runs[shift["shift"]]:
            if not {"start", "casting_start", "end"} <= run.keys():
                continue
            machine = run["machine"]
            start, casting, end = (limits.instant(run[name]) for name in ("start", "casting_start", "end"))
            minutes, overtime = limits.minutes(machine, shift)
            latest = limits.instant(limits.next_start.get(shift["shift"], pd.Timestamp.max.floor("D")))
            latest = max(min(max(closes, opens + minutes) + overtime, latest), closes)
            # An hour that the clocks repeat has no times of its own, and a shift may state more minutes than it lasts.
            timed = (
                closes - opens <= (shift["end"] - shift["start"]) / pd.Timedelta(minutes=1)
                and minutes <= closes - opens
            )
            faults = {
                "lies outside its shift": start < opens - ROUNDING_MIN or end > latest + ROUNDING_MIN,
                "overlaps the run before it": timed and start < free_from[machine] - ROUNDING_MIN,
                "has too little time for its set-up": timed
                and limits.running_min(machine, start, casting) < run["setup_min"] - ROUNDING_MIN,
                "has too little time for its shots": timed
                and limits.running_min(machine, casting, end) < run["minutes"] - run["setup_min"] - ROUNDING_MIN,
                "leaves its set-up unfinished before the shift ends": timed
                and minutes > 0
                and run["setup_min"] > 0
                and not run["set_up"]
                and limits.running_min(machine, end, max(closes, end)) > ROUNDING_MIN,
            }
            for fault in (fault for fault, found in faults.items() if found):
                yield Violation("times", shift["shift"], machine, f"the run of {run['product']} {fault}")
            free_from[machine] = end


def crew_violations(floor: Floor) -> Iterator[Violation]:
    """No more die changes go on at one moment than the shift has crews."""
    for shift in (shift for shift in floor.shifts if "crews" in shift):
        changes = [run for run in floor.runs[shift["shift"]] if run["setup_min"] > 0 and "start" in run]
        spans = [(floor.limits.instant(run["start"]), run) for run in changes]
        ends = [
            floor.limits.instant(run["casting_start"]) if "casting_start" in run else start + run["setup_min"]
            for start, run in spans
        ]
        for moment, _ in spans:
            busy = [
                run["machine"]
                for (start, run), end in zip(spans, ends, strict=True)
                if start <= moment < end - ROUNDING_MIN
            ]
            if len(busy) > shift["crews"]:
                message = f"dies are changed on {', '.join(sorted(busy))} at once, with {shift['crews']:g} crews"
                yield Violation("crews", shift["shift"], "crew", message)
                break


def charge_violations(floor: Floor, charges: pd.DataFrame) -> Iterator[Violation]:
    """Each charge fits its furnace in whole ingots, and together they melt what is poured."""
    charge_kg = {(row["shift"], row["furnace"]): row["charge_kg"] for row in rows(charges)}
    for shift in floor.shifts if floor.limits.furnaces else ():
        name, molten_kg = shift["shift"], defaultdict[str, float](float)
        for furnace in floor.limits.furnaces:
            kg, most = charge_kg.get((name, furnace["furnace"]), 0.0), floor.limits.charge_kg(furnace, shift)
            molten_kg[furnace["alloy"]] += kg * (1 - furnace["melt_loss"])
            if not -ROUNDING_KG <= kg <= most + ROUNDING_KG or not _can_be_charged(floor, furnace, kg, most):
                yield Violation("charge", name, furnace["furnace"], f"it cannot take a charge of {kg:,.1f} kg")
        for alloy, kg in floor.poured_kg[name].items():
            if kg > molten_kg[alloy] + ROUNDING_KG:
                yield Violation("charge", name, alloy, f"{kg:,.1f} kg are poured, and {molten_kg[alloy]:,.1f} melted")


def _can_be_charged(floor: Floor, furnace: Row, kg: float, most: float) -> bool:
    if floor.limits.fixed_melt:
        return kg >= most - ROUNDING_KG
    return "ingot_kg" not in furnace or abs(math.remainder(kg, furnace["ingot_kg"])) <= ROUNDING_KG


def frozen_violations(schedule: pd.DataFrame, kept: pd.DataFrame) -> Iterator[Violation]:
    """The runs of `kept` have at least their shots, and begin in the same order.

    A machine that goes back to a die within one shift has no order to keep there.
    """
    goes_back = {
        (run["shift"], run["machine"]) for run in rows(kept[kept.duplicated(["shift", "machine", "product", "die"])])
    }
    before, after = _by_slot(kept), _by_slot(schedule)
    for slot, shots in before.items():
        for product, least in shots.items():
            if after[slot][product] < least:
                yield Violation(
                    "frozen", *slot, f"{product} has {after[slot][product]:,} of its {least:,} frozen shots"
                )
        order = [product for product in after[slot] if product in shots]
        if slot not in goes_back and order != [product for product in shots if product in order]:
            yield Violation("frozen", *slot, "its frozen runs are in another order")


def _by_slot(schedule: pd.DataFrame) -> dict[tuple[str, str], Counter[str]]:
    slots: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    runs = schedule[schedule["shots"] > 0].sort_values("position", kind="stable")
    for shift, machine, product, shots in runs[["shift", "machine", "product", "shots"]].itertuples(index=False):
        slots[shift, machine][product] += shots
    return slots
