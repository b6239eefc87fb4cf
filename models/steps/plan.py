"""What a network of batches comes to: its rows of work, the pieces that they move, and their cost."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from meltplan.models.casting.problem import NONE, Floats, Ints, Mask, Records
from meltplan.models.plant import FINISHED
from meltplan.models.steps.batches import Batch
from meltplan.models.steps.network import Network
from meltplan.models.steps.problem import EPS, FASTER, NEVER, Line, Pin
from meltplan.models.steps.rows import rows_of

SECOND_MIN = 1 / 60  # times are published to the second
FIRM_MIN = 2 * 24 * 60  # in which new work is not started early, if a plan has been released


@dataclass(frozen=True, eq=False)
class StepPlan:
    """Its rows go on past the horizon, until all is made. Only those in the horizon are published and costed."""

    network: Network
    early: bool = True  # whether work that adds nothing to the cost of the stock starts as soon as it can
    floors: Floats | None = None  # [batch]: the starts that a planner has chosen, in place of the latest ones

    @property
    def line(self) -> Line:
        return self.network.line

    @cached_property
    def rows(self) -> Records:
        """ROW"""
        if self.floors is not None:
            return rows_of(self.network, self.floors)
        line, slots, batches = self.line, self.network.slots, self.network.state.batches
        ways, start = line.ways[slots["way"]], slots["start"]
        waits = (batches["holding"] > 0) | (ways["mode"] != NONE) | (ways["variant"] > 0) | (start > line.horizon_min)
        soonest = np.where(waits | (not self.early), start, FIRM_MIN * line.shifts["change_price"].any())
        return rows_of(self.network, np.minimum(start, np.where(slots["moved"], soonest, batches["released_start"])))

    @cached_property
    def ways(self) -> Records:
        """[row]"""
        return np.asarray(self.line.ways[self.rows["way"]])

    @cached_property
    def good(self) -> Floats:
        return np.asarray(self.rows["pieces"] * self.ways["kept"])

    @cached_property
    def ready(self) -> Floats:
        """[row]: when its pieces move on."""
        ends, shift = self.line.shifts["end"], self.rows["shift"]
        casts = (self.ways["mode"] != NONE) & (ends[shift] < NEVER)
        return np.asarray(np.where(casts, ends[shift], self.rows["end"] + self.ways["lead_min"]))

    @cached_property
    def in_horizon(self) -> Mask:
        """[row]: the steps' rows that are published. A set-up is not, if its pieces are not."""
        rows, shifts = self.rows, len(self.line.plant.shifts)
        inside = np.where(rows["shift"] == NONE, rows["start"] <= self.line.horizon_min + EPS, rows["shift"] < shifts)
        inside &= self.ways["mode"] == NONE
        begun = np.bincount(rows["batch"], inside & ((rows["pieces"] > 0) | (rows["minutes"] > 0)))
        return np.asarray(inside & ((begun[rows["batch"]] > 0) | (rows["setup_min"] == 0)))

    @cached_property
    def moves(self) -> pd.DataFrame:
        """The `pieces` of a `product` that reach (+) or leave (−) the place before a `step` at a `time`.

        Each comes from a `row`, or from NONE if it is stock. The stock of a product is not among them.
        """
        line, rows, names = self.line, self.rows, self.line.market.product_names.tolist()
        number, worked = {name: place for place, name in enumerate(names)}, np.flatnonzero(rows["pieces"] > 0)
        arrivals, operation = line.all_arrivals.items(), self.ways["operation"][worked]
        stock = [(NONE, number[name], step, pieces, time) for (name, step), own in arrivals for time, pieces in own]
        outputs = np.array([(one.product, one.output.step) for one in line.operations]).reshape(-1, 2)[operation]
        made = np.column_stack([worked, outputs, self.good[worked], self.ready[worked]])
        inputs = [(number[name], step, -each) for one in line.operations for (name, step), each in one.inputs.items()]
        counts = np.array([len(one.inputs) for one in line.operations], np.int64)
        taker, nth = np.nonzero(counts[operation, None] > np.arange(counts.max(initial=0)))
        row, place = worked[taker], np.reshape(inputs, (-1, 3))[(counts.cumsum() - counts)[operation[taker]] + nth]
        taken = np.column_stack([row, place[:, :2], place[:, 2] * rows["pieces"][row], rows["taken"][row]])
        columns = np.concatenate([np.reshape(stock, (-1, 5)), made, taken]).T
        return pd.DataFrame({name: own.astype(kind) for (name, kind), own in zip(MOVES.items(), columns, strict=True)})

    @cached_property
    def _levels(self) -> tuple[Floats, Floats]:
        """[product, shift]: what has joined the finished stock by each shift's end, and what is at the steps then."""
        moves, rows, ends = self.moves, self.rows, self.line.shifts["end"][: len(self.line.plant.shifts)]
        moves = moves[(moves["row"] == NONE) | np.append(self.in_horizon, False)[moves["row"]]]
        row, arrives = moves["row"].to_numpy(), moves["pieces"].to_numpy() > 0
        shift = _counted_in(ends, moves["time"].to_numpy(), arrives)
        # Work in overtime counts in its own shift.
        own_shift = np.append(np.where(rows["overtime_min"] > 0, rows["shift"], len(ends)), len(ends))[row]
        waits = arrives & (np.append(self.ways["lead_min"], 0)[row] > 0)
        shift = np.where(waits, shift, np.minimum(shift, own_shift))
        levels = np.zeros((2, len(self.line.market.products), len(ends) + 1))
        product, pieces, worked = moves["product"].to_numpy(), moves["pieces"].to_numpy(), arrives & (row != NONE)
        np.add.at(levels, ((moves["step"] != FINISHED).to_numpy(int), product, shift), pieces)
        begun = np.minimum(_counted_in(ends, rows["taken"][row[worked]], False), own_shift[worked])
        np.add.at(levels[1], (product[worked], begun), pieces[worked])
        np.add.at(levels[1], (product[worked], shift[worked]), -pieces[worked])
        finished, in_work = levels.cumsum(axis=2)[:, :, :-1]
        return finished, in_work

    @cached_property
    def supply(self) -> Floats:
        """[product, shift]: the opening stock and all that is finished by then, less what parts have taken."""
        return np.asarray(self.line.plant.products[["stock"]].to_numpy() + self._levels[0])

    @cached_property
    def costs(self) -> dict[str, float]:
        """Of the stations, and of the pieces that are not finished."""
        rows, ways, market = self.rows[self.in_horizon], self.ways[self.in_horizon], self.line.market
        return {
            "setup": float(rows["setup_cost"].sum()),
            "holding": float(market.products["holding_cost"] @ self._levels[1] @ market.shifts["days"]),
            "overtime": float(rows["overtime_min"].sum()) * market.settings.overtime_cost,
            "speed": float(rows["pieces"] @ ways["piece_cost"]),
        }

    @cached_property
    def cells(self) -> dict[tuple[int, int, int], int]:
        """The published pieces, by operation, station and shift."""
        rows = self.in_horizon & (self.ways["station"] != NONE) & (self.rows["pieces"] > 0)
        cells: dict[tuple[int, int, int], int] = defaultdict(int)
        for way, (shift, pieces) in zip(
            self.ways[["operation", "station"]][rows].tolist(),
            self.rows[["shift", "pieces"]][rows].tolist(),
            strict=True,
        ):
            cells[*way, shift] += pieces
        return dict(cells)

    @property
    def missed_pins(self) -> list[Pin]:
        return [pin for pin in self.line.pins if self.cells.get(pin[:3], 0) != pin.pieces]

    @property
    def later_cost(self) -> float:
        """About what the plan leaves to be paid after the horizon, but for a constant."""
        slots, batches, horizon_min = self.network.slots, self.network.state.batches, self.line.horizon_min
        late_min = (slots["ready"] - np.maximum(batches["deadline"], horizon_min)).clip(0) * slots["delayed"]
        held_min = np.minimum(horizon_min - (slots["start"] + slots["end"]) / 2, 0) * self.line.plant.has_pattern
        setups = slots["setup_cost"] @ (slots["start"] >= horizon_min)
        return float(setups + batches["late"] @ late_min + batches["holding"] @ held_min)

    @property
    def later_work(self) -> pd.DataFrame:
        """The batches at stations and presses after the horizon, for the next night's search. Casting is step 0."""
        line, slots = self.line, self.network.slots
        slots = slots[(slots["start"] >= line.horizon_min) & (slots["end"] < NEVER) & (slots["station"] != NONE)]
        operations = [line.operations[number] for number in line.ways["operation"][slots["way"]].tolist()]
        times = {edge: line.calendar.times_at(slots[edge]) for edge in ("start", "end", "ready")}
        work = {
            "product": [one.output.product for one in operations],
            "step": [one.step.number if one.step else 0 for one in operations],
        }
        return pd.DataFrame(work | times | {"station": line.station_names[slots["station"]], "pieces": slots["pieces"]})

    def guide(self) -> list[Batch]:
        """A batch for each row that has pieces."""
        batches, rows = self.network.guide(), self.rows[["batch", "pieces", "taken", "end"]].tolist()
        found, done = [], [0] * len(batches)
        for (number, pieces, start, end), ready in zip(rows, self.ready.tolist(), strict=True):
            if pieces:
                batch = batches[number].part(done[number], pieces)
                batch.start, batch.end, batch.ready, done[number] = start, end, ready, done[number] + pieces
                found.append(batch)
        return found

    @cached_property
    def table(self) -> pd.DataFrame:
        """The published rows by name, as step_plan.parquet has them but for their `lot`."""
        line, chosen = self.line, np.flatnonzero(self.in_horizon)
        start, end = (line.calendar.times_at(self.rows[edge][chosen]) for edge in ("start", "end"))
        ranks = np.append(line.station_names.argsort().argsort(), len(line.station_names))  # NONE comes last
        order = np.lexsort((end, start, ranks[self.ways["station"][chosen]]))
        rows, ways = self.rows[chosen := chosen[order]], self.ways[chosen]
        steps = [(one.step.number, one.step.name) if one.step else (0, "") for one in line.operations]
        operation = ways["operation"]
        lines = np.array([batch.line for batch in self.network.pegging.batches], np.int64)[rows["batch"]]
        return pd.DataFrame(
            {
                "station": _named(line.station_names, ways["station"]),
                "shift": _named(line.market.shift_names, rows["shift"]),
                "start": start[order],
                "end": end[order],
                "order": _named(line.plant.orders["order"], line.plant.orders.index.get_indexer(pd.Index(lines))),
                "product": _named([one.output.product for one in line.operations], operation),
                "step": np.array([number for number, _ in steps], np.int64)[operation],
                "name": _named([name for _, name in steps], operation),
                "pieces": rows["pieces"].astype(float),
                "good": self.good[chosen],
                "minutes": rows["minutes"].round(6),
                "ready": line.calendar.times_at(self.ready[chosen]),
                "batch": rows["batch"],
                "line": lines,
                "setup_min": rows["setup_min"].round(6),
                "family": _named(line.family_names.map(str), ways["family"]),
                "faster": ways["variant"] & FASTER > 0,
                "overtime_min": rows["overtime_min"].round(6),
            }
        )


MOVES = {"row": "int64", "product": "int64", "step": "int64", "pieces": "float64", "time": "float64"}


def _counted_in(ends: Floats, times: Floats, arrives: Mask | bool) -> Ints:
    """The first shift at whose end a move counts. Pieces that are taken at the very end of a shift are still in it."""
    seconds = np.round(times / SECOND_MIN) + np.where(arrives, -1, 1)
    return np.searchsorted(np.round(ends / SECOND_MIN), seconds)


def _named(names: "pd.Index | pd.Series[str] | list[str]", numbers: Ints) -> ExtensionArray:
    """Blank for NONE, and for a number past the names."""
    return pd.Series(names, dtype="str").array.take(np.where(numbers < len(names), numbers, NONE), allow_fill=True)
