"""The search's state: the evaluator's, each machine's lots, and room in which to draft a move."""

from typing import NamedTuple

import numpy as np

from meltplan.models.casting.evaluation import stock_costs
from meltplan.models.casting.evaluator.kernels import cost_levels
from meltplan.models.casting.evaluator.state import LOT, State, empty_state
from meltplan.models.casting.problem import EPS_PIECES, Floats, Problem, Records, filled, record

DRAFTS = 3  # machines that one move may change
MOST_PRODUCT_LOTS = 1024  # lots of one product that a move chooses among

MACHINE_STATE = record(lots=int, clock_end=float, open=bool)  # a machine; moves change only those that are open
# Lots [first, old_stop) of a machine give way to lots [first, new_stop) of its draft.
EDIT = record(
    machine=int,
    lots=int,
    runs=int,
    first=int,
    old_stop=int,
    new_stop=int,
    leftward=float,  # the share of the room that a lot needs which comes from the lots before it
    drags=bool,  # whether its neighbours follow a lot that moves away from them
)
MOVE = record(edits=int, blocked=bool, open_machines=int, open_products=int)
# A product's ranges in `sources` and in `milestones`.
PRODUCT = record(stock=float, first_source=int, sources=int, first_milestone=int, milestones=int)
SOURCE = record(mode=int, machine=int, good_per_shot=float)  # a way to cast a product
MILESTONE = record(product=int, shift=int, pieces=float)  # a supply that orders or a buffer want by a shift's end
PRODUCT_LOT = record(
    machine=int,
    position=int,
    shots=int,
    moment=float,  # its start: a shift's number, plus the share of it that has passed
    supply_before=float,  # the product's stock, and the pieces of its earlier lots
    good_per_shot=float,
)


class SearchState(NamedTuple):
    shop: State
    products: Records  # [product] PRODUCT
    sources: Records  # SOURCE, by product
    milestones: Records  # MILESTONE, by product and then in order
    pins: Records  # [cell] (mode, shift) of each cell that must have some shots
    # What a move changes.
    move: Records  # [1] MOVE
    rng: Records  # [1]
    machine_states: Records  # [machine] MACHINE_STATE
    open_machines: Records
    open_products: Records
    lots: Records  # [machine, then draft; position] LOT
    edits: Records  # [draft] EDIT
    product_lots: Records  # PRODUCT_LOT: the lots of the product that a move is about, in order of time

    def copy(self) -> "SearchState":
        own = self._fields[self._fields.index("move") :]
        return self._replace(shop=self.shop.copy(), **{name: getattr(self, name).copy() for name in own})

    def open_only(self, machines: np.ndarray) -> None:
        """Keep the moves to these machines, and to the products that they can cast."""
        self.machine_states["open"] = np.isin(np.arange(len(self.machine_states)), machines)
        owners = np.repeat(np.arange(len(self.products)), self.products["sources"])
        products = np.unique(owners[self.machine_states["open"][self.sources["machine"]]])
        self.open_machines[: len(machines)], self.open_products[: len(products)] = machines, products
        self.move["open_machines"], self.move["open_products"] = len(machines), len(products)


def empty_search(problem: Problem, start: Records, sliver_share: float) -> SearchState:
    """A state with no lots, and with room for those of `start`."""
    (machines, shifts), products = problem.minutes.shape, len(problem.products)
    outputs = problem.outputs[np.argsort(problem.outputs["product"], kind="stable")]
    machine_of, milestones = problem.modes["machine"], _milestones(problem)
    by_product = filled(PRODUCT, stock=problem.products["stock"])
    for name, owners in (("source", outputs["product"]), ("milestone", milestones["product"])):
        by_product[f"first_{name}"] = np.searchsorted(owners, np.arange(products))
        by_product[f"{name}s"] = np.bincount(owners, minlength=products)
    wanted = np.bincount(machine_of[outputs["mode"]], by_product["milestones"][outputs["product"]] + 1, machines)
    given = np.bincount(machine_of[start["mode"]], minlength=machines) + np.bincount(
        machine_of, (problem.cells["least"] > 0).sum(axis=1), machines
    )
    room = int(2 * wanted.max() + given.max()) + 2 * shifts + 8

    shop = empty_state(problem, machines + DRAFTS, 2 * (room + shifts))
    shop.cursors["row"] = np.arange(machines + DRAFTS)
    idle_cost = sum(stock_costs(problem, problem.products["stock"][:, None])[0].values())
    shop.totals["missed_cell_cost"] = 10 * (idle_cost + problem.changeovers["cost"].max(axis=1).sum() + 1)
    shop.totals["missed_cell_cost"] += 10 * problem.shifts["change_cost"].sum()
    shop.totals["missed_cell_cost"] *= max(problem.cells["least"].max(initial=0) / 100, 1)
    shop.totals["sliver_cost"] = sliver_share * problem.usual_setup_cost
    cost_levels(shop, np.zeros((products, 3)))
    search = SearchState(
        shop=shop,
        products=by_product,
        sources=filled(
            SOURCE, mode=outputs["mode"], machine=machine_of[outputs["mode"]], good_per_shot=outputs["good_per_shot"]
        ),
        milestones=milestones,
        pins=np.ascontiguousarray(np.argwhere(problem.cells["least"] > 0)),
        move=np.zeros(1, MOVE),
        rng=np.ones(1, np.uint64),
        machine_states=filled(MACHINE_STATE, clock_end=shop.slots["start"][:, -1] + shop.slots["minutes"][:, -1]),
        open_machines=np.zeros(machines, np.int64),
        open_products=np.zeros(products, np.int64),
        lots=np.zeros((machines + DRAFTS, room), LOT),
        edits=np.zeros(DRAFTS, EDIT),
        product_lots=np.zeros(MOST_PRODUCT_LOTS, PRODUCT_LOT),
    )
    search.open_only(np.arange(machines))
    return search


def _milestones(problem: Problem) -> Records:
    """Each supply at which an order or a buffer is met, with the first shift that wants at least as much."""
    with_buffers: Floats = problem.due_so_far + problem.buffers
    with_buffers[:, -1] += problem.products["build_ahead"]
    with_buffers = np.maximum.accumulate(with_buffers, axis=1)
    found = [np.zeros((0, 2))]
    for supply in (problem.due_so_far, with_buffers):
        product, shift = np.nonzero(np.diff(supply, prepend=0) > EPS_PIECES)
        found.append(np.column_stack([product, supply[product, shift].round(9)]))
    product, pieces = np.unique(np.vstack(found), axis=0).T
    shift = (with_buffers[product.astype(np.int64)] < pieces[:, None] - EPS_PIECES).sum(axis=1)
    return filled(MILESTONE, product=product, shift=shift, pieces=pieces)
