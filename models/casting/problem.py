"""A plant as numbered arrays: the one form that the evaluator, the search, the LPs and the bound all read.

A tooling is a die with one insert. A mode is a tooling on a machine, and each of its shots gives one or more outputs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meltplan.models.calendar import Calendar
from meltplan.models.settings import Settings

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Records = NDArray[Any]

NONE = -1
NO_LIMIT = 2**31 - 1  # shots
CREW, OPERATORS = -2, -1  # rows of `Problem.budgets`; the alloys come first
EPS_MIN = 1e-6  # minutes or kilograms
EPS_PIECES = 1e-6
NEGLIGIBLE_PIECES = 0.5  # expected good pieces are fractions, and nobody waits for less than half a casting


def number_of(names: pd.Index, name: object) -> int:
    """The place of one name among the problem's names, or NONE."""
    return int(names.get_indexer(pd.Index([name]))[0])


def record(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


def filled(dtype: np.dtype[np.void], **fields: Any) -> Records:
    """Records from an array or a value for each field. Fields that are not given are 0."""
    records = np.zeros(np.broadcast_shapes(*map(np.shape, fields.values())), dtype)
    for name, values in fields.items():
        records[name] = values
    return records


PRODUCT = record(
    stock=float,
    holding_cost=float,  # each of these four is for a piece and a day
    late_cost=float,
    safety_cost=float,
    excess_cost=float,  # the price of stock above the ceiling
    late_order_cost=float,  # the price of each shift whose orders are not met in full
    risk_cost=float,  # the price of orders that only their last shift completes
    piece_risk_cost=float,  # and of each of their pieces that it has to cast
    build_ahead=float,  # pieces wanted above the last shift's buffer, for orders past the horizon
)
MODE = record(
    machine=int,
    die=int,
    alloy=int,  # a row of `budgets`
    cycle_min=float,
    shot_kg=float,
    warmup_shots=int,
    min_shots=int,  # after a die change
    restart_cost=float,  # the price of a stop in the middle of a lot
    predecessor=int,  # its column in `changeovers`, for the mode that follows it
    first_output=int,
    outputs=int,
)
OUTPUT = record(mode=int, product=int, cavities=int, good_per_shot=float)
CHANGEOVER = record(minutes=float, cost=float, insert_min=float, insert_cost=float)  # insert_*: the die stays on
DIE = record(
    service_shots=int,  # or NO_LIMIT
    service_hours=float,
    shots_since_service=int,
    idle_since_h=float,  # hours from the start of the first shift
)
MACHINE = record(
    operators=float,
    mounted=int,  # a mode, or NONE
    predecessor=int,  # the column in `changeovers` of what was last set up
    setup_left_min=float,
    needs_warmup=bool,
)
SHIFT = record(
    start_h=float,
    end_h=float,
    days=float,  # from its end to the next one's
    late_days=float,  # the same, with shortage_days on the last
    change_cost=float,  # the price of each run that departs from the baseline
)
DEMAND = record(product=int, shift=int, pieces=float, weight=float, is_forecast=bool)
# What is asked of one mode in one shift. Pins, frozen shifts and "lower no quantity" are all said in this way.
CELL = record(
    least=np.int32,  # shots
    most=np.int32,
    baseline=np.int32,  # the shots of the released plan, or NONE
    rank=np.int16,  # runs that have one keep that order within the shift
    closed=bool,  # not even a set-up may be done
)


@dataclass(frozen=True, eq=False)
class Problem:
    product_names: pd.Index
    machine_names: pd.Index
    shift_names: pd.Index
    die_names: pd.Index
    alloy_names: pd.Index
    products: Records  # PRODUCT
    machines: Records  # MACHINE
    dies: Records  # DIE
    shifts: Records  # SHIFT
    modes: Records  # MODE
    outputs: Records  # OUTPUT, in order of mode
    changeovers: Records  # [mode, predecessor] CHANGEOVER; column 0 is for a machine with nothing before
    demands: Records  # DEMAND, in the order in which each product's pieces are handed out
    buffers: Floats  # [product, shift]: a soft floor on the stock at the shift's end
    ceilings: Floats  # [product, shift]: and a soft limit on it
    minutes: Floats  # [machine, shift]
    overtime_min: Floats  # [machine, shift]
    budgets: Floats  # [resource, shift]: kilograms of each alloy, set-up minutes of the crew, and operators
    crews: Floats  # [shift]: the most die changes at one moment
    copies: Ints  # [die, shift]: in working order
    cells: Records  # [mode, shift] CELL
    settings: Settings
    calendar: Calendar  # for the times of the die changes

    @cached_property
    def due_pieces(self) -> Floats:
        """[product, shift]"""
        due = np.zeros(self.buffers.shape)
        np.add.at(due, (self.demands["product"], self.demands["shift"]), self.demands["pieces"])
        return due

    @cached_property
    def firm_due(self) -> Mask:
        """[product, shift]: whether a firm line falls due."""
        firm = self.demands[(self.demands["pieces"] > 0) & ~self.demands["is_forecast"]]
        due = np.zeros(self.buffers.shape, bool)
        due[firm["product"], firm["shift"]] = True
        return due

    @property
    def miss_prices(self) -> Floats:
        """[product, shift]: of any backlog."""
        return np.asarray(self.products["late_order_cost"][:, None] * self.firm_due)

    @cached_property
    def due_so_far(self) -> Floats:
        """[product, shift]"""
        return self.due_pieces.cumsum(axis=1)

    @cached_property
    def mode_rows(self) -> list[dict[Any, Any]]:
        """The modes as plain numbers, which loops in Python read far faster, each with its least changeover."""
        rows = pd.DataFrame(self.modes).assign(setup_min=self.least_setup_min, setup_cost=self.least_setup_cost)
        return rows.to_dict("records")

    @cached_property
    def yields(self) -> list[dict[int, float]]:
        """[mode]: the good pieces per shot of each of its products."""
        found: list[dict[int, float]] = [{} for _ in self.modes]
        for mode, product, _, good in self.outputs.tolist():
            found[mode][product] = good
        return found

    @cached_property
    def mode_of(self) -> dict[tuple[str, str, str | None], int]:
        """Modes by the names of a product, a machine and a die. With no die, it is the first that fits."""
        modes, found = self.modes[self.outputs["mode"]], dict[tuple[str, str, str | None], int]()
        names = (self.product_names[self.outputs["product"]], self.machine_names[modes["machine"]])
        for mode, product, machine, die in zip(
            self.outputs["mode"].tolist(), *names, self.die_names[modes["die"]], strict=True
        ):
            found[product, machine, die] = mode
            found.setdefault((product, machine, None), mode)
        return found

    @property
    def first_products(self) -> Ints:
        """[mode]: the product by which its runs are named."""
        return np.asarray(self.outputs["product"][self.modes["first_output"]])

    @property
    def least_setup_min(self) -> Floats:
        return np.asarray(np.minimum(self.changeovers["minutes"], self.changeovers["insert_min"]).min(axis=1))

    @property
    def least_setup_cost(self) -> Floats:
        return np.asarray(np.minimum(self.changeovers["cost"], self.changeovers["insert_cost"]).min(axis=1))

    @property
    def usual_setup_cost(self) -> float:
        """The scale of a search's temperatures and small charges."""
        return float(self.changeovers["cost"].mean()) if len(self.modes) else 0.0

    def mode_named(self, product: str, machine: str, die: str | None) -> int:
        """The first that fits, if the die is blank or is not one of the product's; NONE if there is no routing."""
        return self.mode_of.get((product, machine, die), self.mode_of.get((product, machine, None), NONE))

    def modes_for(self, product: int) -> Ints:
        return np.asarray(self.outputs["mode"][self.outputs["product"] == product])

    def good_from(self, shots: Ints) -> Floats:
        """[product, shift]: the good pieces that these [mode, shift] shots give."""
        outputs, good = self.outputs, np.zeros_like(self.buffers)
        np.add.at(good, outputs["product"], shots[outputs["mode"]] * outputs["good_per_shot"][:, None])
        return good

    def with_fields(self, table: str, **fields: Any) -> Self:
        """A copy in which some fields of one array of records have other values."""
        records = getattr(self, table).copy()
        for name, values in fields.items():
            records[name] = values
        return replace(self, **{table: records})
