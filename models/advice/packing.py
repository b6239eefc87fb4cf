"""One machine's lots in a given order, each shot cast as late as its order allows.

For a fixed order of lots no other timing fits more, so a sequence that does not pack cannot be worked.
"""

from dataclasses import dataclass
from typing import NamedTuple

from meltplan.models.advice.standing import SLACK
from meltplan.models.casting.problem import Problem
from meltplan.models.casting.runs import Run

TOLERANCE = SLACK / 10


class Lot(NamedTuple):
    route: int
    upto: int  # it casts the route's shots from where the route's previous lot ends up to this one


@dataclass(frozen=True)
class Track:
    """All that the rest of the plan leaves to one machine, and asks of it, from the shift `first` on."""

    problem: Problem
    first: int
    mounted: int  # the route that it then has on, and the minutes that its set-up still lacks
    setup_left_min: float
    minutes: list[float]  # [shift]
    melt_kg: list[list[float]]  # [alloy][shift]
    crew_min: list[float]
    die_free: dict[int, list[bool]]  # [route][shift]
    shots_due: dict[int, list[int]]  # [route][shift]: all that must be cast by the shift's end


def pack(track: Track, lots: list[Lot]) -> list[Run] | None:
    packer, begins, begin = _Packer(track), [], dict.fromkeys(track.shots_due, 0)
    for lot in lots:
        begins.append(begin[lot.route])
        begin[lot.route] = lot.upto
    try:
        for position in reversed(range(len(lots))):
            packer.place(lots[position], begins[position], leads=position == 0)
    except _OutOfTime:
        return None
    return packer.runs[::-1]


class _OutOfTime(Exception):
    pass


class _Packer:
    """Works backwards from the end of the horizon: a lot's shots, then its warm-up, then its set-up."""

    def __init__(self, track: Track) -> None:
        self.track, self.carry_over = track, track.problem.settings.carry_over
        self.runs: list[Run] = []
        self._go_to(len(track.minutes) - 1)

    def place(self, lot: Lot, begin: int, leads: bool) -> None:
        route, shots_due, upto = lot.route, self.track.shots_due[lot.route], lot.upto
        facts, die_free, set_up = self.track.problem.route_rows[route], self.track.die_free[route], True
        while upto > begin:
            may_wait = upto - max(begin, shots_due[self.shift - 1] if self.shift else 0)
            shots = min(may_wait, self._room(route)) if die_free[self.shift] else 0
            if not self.carry_over:
                shots = self._as_a_whole_lot(route, shots, upto - begin)
            if shots > 0:
                self._add(route, 0.0, 0, shots)
                upto, set_up = upto - shots, False
            if upto > begin:
                if not set_up and not (self.carry_over and die_free[self.shift - 1]):
                    self._change_die(route, facts["setup_min"])  # the lot is broken here, and needs a second set-up
                    set_up = True
                self._go_to(self.shift - 1)
        if not (leads and route == self.track.mounted and all(die_free[self.track.first : self.shift])):
            self._change_die(route, facts["setup_min"])
        elif self.track.setup_left_min:
            self._change_die(route, self.track.setup_left_min)

    def _as_a_whole_lot(self, route: int, shots: int, left: int) -> int:
        """Without carry-over each shift's shots are a lot: they need a set-up, and so many that both parts will do."""
        facts = self.track.problem.route_rows[route]
        shots = min(shots, self._room(route, facts["setup_min"]) - facts["warmup_shots"])
        if shots < left:
            shots = min(shots, left - facts["min_shots"])
        return shots if shots >= facts["min_shots"] else 0

    def _change_die(self, route: int, setup_min: float) -> None:
        warmup_shots = self.track.problem.route_rows[route]["warmup_shots"]
        while self._room(route) < warmup_shots:
            self._step_back_with(route)
        self._add(route, 0.0, warmup_shots, 0)
        while True:
            if (minutes := min(setup_min, self.minutes, self.crew_min)) > 0:
                self._add(route, minutes, 0, 0)
            if (setup_min := setup_min - max(minutes, 0)) <= TOLERANCE:
                return
            self._step_back_with(route)

    def _step_back_with(self, route: int) -> None:
        self._go_to(self.shift - 1)
        if not (self.carry_over and self.track.die_free[route][self.shift]):
            raise _OutOfTime

    def _go_to(self, shift: int) -> None:
        if shift < self.track.first:
            raise _OutOfTime
        self.shift, self.minutes, self.crew_min = shift, self.track.minutes[shift], self.track.crew_min[shift]
        self.melt_kg = [shifts[shift] for shifts in self.track.melt_kg]

    def _room(self, route: int, reserved_min: float = 0) -> int:
        """Shots that still fit in the shift."""
        facts = self.track.problem.route_rows[route]
        shots = (self.minutes - reserved_min + TOLERANCE) / facts["cycle_min"]
        if facts["shot_kg"]:
            shots = min(shots, (self.melt_kg[facts["alloy"]] + TOLERANCE) / facts["shot_kg"])
        return int(shots)

    def _add(self, route: int, setup_min: float, warmup_shots: int, shots: int) -> None:
        facts = self.track.problem.route_rows[route]
        self.minutes -= setup_min + (warmup_shots + shots) * facts["cycle_min"]
        self.melt_kg[facts["alloy"]] -= (warmup_shots + shots) * facts["shot_kg"]
        self.crew_min -= setup_min
        if self.runs and self.runs[-1][:2] == (self.shift, route):
            later = self.runs.pop()
            setup_min, warmup_shots = setup_min + later.setup_min, warmup_shots + later.warmup_shots
            shots += later.shots
        if setup_min or warmup_shots or shots:
            self.runs.append(Run(self.shift, route, setup_min, warmup_shots, shots))
