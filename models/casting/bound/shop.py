"""A plant as the bound sees it. A station is a machine here, and a family's fixture is a die."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from meltplan.models.casting.bound.curves import Curve
from meltplan.models.casting.problem import EPS_MIN, NO_LIMIT, OPERATORS, Floats, Ints, Mask, Problem, Records


class Zone(NamedTuple):
    """Dies of one machine, such as those of an alloy, that cost more to set up after any other die than after these."""

    machine: int
    partition: int  # at any time, a machine is in one zone of each partition
    entry_min: float
    entry_cost: float
    at_start: bool  # whether the machine may be in it


class Mode(NamedTuple):
    machine: int
    die: int
    yields: dict[int, float]  # by stock: the good pieces of a shot
    cycle_min: float
    setup: tuple[float, float]  # the least minutes and cost, if its die has to go on
    insert: tuple[float, float]  # and if the die is on, and has been making something else
    mounted: bool = False
    per_shot: Mapping[int, float] = {}  # what it takes, by row of the budgets
    zones: tuple[int, ...] = ()
    service_shots: float = math.inf  # of its die
    worn_shots: float = 0.0


class Stock(NamedTuple):
    """What the pieces cost that have been made for it by a shift's end."""

    holding_cost: float  # for each, and a day
    curve: Curve  # beside that. It never rises


@dataclass(frozen=True, eq=False)
class Shop:
    modes: list[Mode]
    zones: list[Zone]  # in order of machine and partition
    minutes: Floats  # [machine, shift]
    overtime_min: Floats  # [machine, shift]
    copies: Floats  # [die, shift]
    budgets: Floats  # [resource, shift]
    shifts: Records  # SHIFT
    overtime_cost: float
    presses: int  # the first machines. Their set-ups take the crew's minutes
    carry_over: bool  # whether a die stays on a press

    @cached_property
    def most_min(self) -> Floats:
        """[machine, shift]"""
        return self.minutes + self.overtime_min

    def reach(self, stocks: int) -> Floats:
        """[stock, shift]: the most pieces that its dies, working flat out, could have made by the shift's end."""
        by_die, most = defaultdict(list), np.zeros((stocks, len(self.shifts)))
        for mode in self.modes:
            shots = (
                self.most_min[mode.machine] / mode.cycle_min if mode.cycle_min else np.full(len(self.shifts), np.inf)
            )
            for stock, good in mode.yields.items():
                by_die[stock, mode.die].append((shots + 1e-3) * good)
        for (stock, die), pieces in by_die.items():
            most[stock] += np.minimum(np.max(pieces, axis=0) * self.copies[die], np.sum(pieces, axis=0))
        return most.cumsum(axis=1)


def presses(problem: Problem) -> Shop:
    """Its stocks are the products."""
    modes, zones, settings = list[Mode](), list[Zone](), problem.settings
    operators, longest_min = len(problem.budgets) + OPERATORS, (problem.minutes + problem.overtime_min).max(axis=1)
    for machine in np.unique(problem.modes["machine"]).tolist():
        own = np.flatnonzero(problem.modes["machine"] == machine)
        least, mounted = _least_changeovers(problem, machine, own)
        tending = problem.machines["operators"][machine] / max(longest_min[machine], EPS_MIN)
        in_zones = _zones(problem, machine, own, least[:, :2], zones)
        for number, setup, is_on, its_zones in zip(own, least.tolist(), mounted.tolist(), in_zones, strict=True):
            row = problem.mode_rows[number]
            service_shots, worn_shots = problem.dies[["service_shots", "shots_since_service"]][row["die"]].tolist()
            mode = Mode(
                machine,
                row["die"],
                problem.yields[number],
                row["cycle_min"],
                setup=(setup[0], setup[1]),
                insert=(min(setup[::2]), min(setup[1::2])),
                mounted=is_on,
                per_shot={row["alloy"]: row["shot_kg"], operators: tending * row["cycle_min"]},
                zones=its_zones,
                service_shots=math.inf if service_shots == NO_LIMIT else service_shots,
                worn_shots=worn_shots,
            )
            modes.append(mode)
    return Shop(
        modes,
        zones,
        problem.minutes,
        problem.overtime_min,
        problem.copies.astype(float),
        problem.budgets,
        problem.shifts,
        settings.overtime_cost,
        len(problem.machines),
        settings.carry_over,
    )


def _least_changeovers(problem: Problem, machine: int, own: Ints) -> tuple[Floats, Mask]:
    """For a machine's `own` modes: the least of each field of CHANGEOVER, and whether each is mounted.

    A changeover table often leaves two set-ups cheap: that of a die after itself, and the first. A die with no other
    machine and no service is therefore taken to stay on. It is also taken to be on already, if that hides less cost.
    """
    modes, opening, dies = problem.modes[own], problem.machines[machine], problem.modes["die"]
    table, mounted = structured_to_unstructured(problem.changeovers[own]), own == opening["mounted"]
    stays = ~np.isin(modes["die"], dies[problem.modes["machine"] != machine])
    stays &= (problem.dies["service_shots"][modes["die"]] == NO_LIMIT) & problem.settings.carry_over & (len(own) > 1)
    later = np.where(np.diag(stays)[..., None], math.inf, table[:, modes["predecessor"]]).min(axis=1)
    if mounted.any():
        return later, mounted
    least = np.minimum(later, table[:, opening["predecessor"]])
    mounted = stays & ((later - least)[stays, 1].sum() > later[:, 1].max())
    return np.where(mounted[:, None], later, least), mounted


def _zones(problem: Problem, machine: int, own: Ints, least: Floats, zones: list[Zone]) -> list[tuple[int, ...]]:
    """Add a machine's zones to the list, and return those of each of its `own` modes.

    Alloys explain what they can of a changeover's minutes and cost over the `least`. Then dies that are cheapest after
    the same others, such as those of one frame, explain what they can of the rest.
    """
    changeovers = problem.changeovers[["minutes", "cost"]][own][:, problem.modes["predecessor"][own]]
    extra = (structured_to_unstructured(changeovers) - least[:, None]).clip(0)  # [to, from, (minutes, cost)]
    _, firsts, dies = np.unique(problem.modes["die"][own], return_index=True, return_inverse=True)
    mounted, found = own == problem.machines["mounted"][machine], list[Ints]()
    for partition in range(2 if problem.settings.carry_over and extra.any() else 0):
        marks = (extra <= EPS_MIN).all(axis=2) if partition else problem.modes["alloy"][own]
        zone = np.unique(marks[firsts], axis=0, return_inverse=True)[1].ravel()[dies]
        enters = zone[:, None] != zone
        if not enters.any():
            continue
        entry = np.array([extra[enters & (zone == one)[:, None]].min(axis=0) for one in range(zone.max() + 1)])
        if entry.any():
            found.append(len(zones) + zone)
            at_start = np.bincount(zone, mounted | ~mounted.any()) > 0
            zones += (Zone(machine, partition, *row) for row in zip(*entry.T.tolist(), at_start.tolist(), strict=True))
            extra = extra - enters[..., None] * entry[zone, None]
    return [tuple(int(zone[place]) for zone in found) for place in range(len(own))]
