"""From a plant's tables to a Problem."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from meltplan.models.calendar import DAY_MIN, Calendar
from meltplan.models.casting import capacity
from meltplan.models.casting.demand import Demand, demand_records, stock_levels
from meltplan.models.casting.problem import (
    CELL,
    DIE,
    MACHINE,
    MODE,
    NO_LIMIT,
    NONE,
    OUTPUT,
    PRODUCT,
    SHIFT,
    Ints,
    Problem,
    Records,
    filled,
    number_of,
)
from meltplan.models.casting.toolings import changeover_matrix, mounted_toolings, output_table, tooling_table
from meltplan.models.plant import Plant
from meltplan.models.tables import PINS, PRODUCTS

HOUR = pd.Timedelta(hours=1)

EXCESS_SHARE = 0.15  # of the safety cost: a piece that is cast too early matters far less than one that is lacking
LAST_SHIFT_RISK = 0.25  # the chance that an order is late, if the plan completes it in its last shift
MISSED_SHARE = 0.15  # of that shift's pieces, which are then a day late
LATE_ORDER_SHARE = 1.2  # of a die change: what an order on time is worth, beyond its late_cost


def build_problem(plant: Plant, demand: Demand | None = None) -> Problem:
    """With no `demand`, the orders are asked of the foundry as they are."""
    demand = demand or Demand.of_orders(plant)
    products, machines = pd.Index(plant.products["product"]), pd.Index(plant.machines["machine"])
    copies, melt = capacity.die_copies(plant), capacity.alloy_melt_kg(plant)
    minutes, overtime_min = capacity.machine_minutes(plant)
    outputs, wanted = output_table(plant), pd.concat([demand.lines["product"], plant.bom["component"]])
    modes = outputs.drop_duplicates("mode")
    mounted = mounted_toolings(plant, outputs)
    changeovers, after_mode, after_mounted = changeover_matrix(plant, modes, mounted)
    by_mode = outputs.groupby("mode")
    people = plant.shifts[["crew_min", "operators"]].fillna(np.inf).to_numpy(float, copy=True).T
    calendar, crews = Calendar.of(plant), plant.shifts["crews"].fillna(np.inf).to_numpy(float)
    people[0] = np.fmin(
        people[0], crews * (minutes + overtime_min).max().clip(lower=plant.shifts["minutes"].to_numpy()).clip(lower=1)
    )
    problem = Problem(
        product_names=products,
        machine_names=machines,
        shift_names=pd.Index(plant.shifts["shift"]),
        die_names=copies.index,
        alloy_names=melt.index,
        **_asked(plant, demand, _late_order_costs(plant, outputs)),
        machines=_machines(plant, modes, mounted, after_mounted),
        dies=_dies(plant, copies.index),
        shifts=_shifts(plant),
        modes=filled(
            MODE,
            machine=_numbers(machines, modes["machine"]),
            die=_numbers(copies.index, modes["die"]),
            alloy=_numbers(melt.index, modes["alloy"]),
            cycle_min=modes["cycle_min"],
            shot_kg=modes["shot_kg"],
            warmup_shots=by_mode["warmup_shots"].max(),
            min_shots=by_mode["min_shots"].max(),
            restart_cost=_restart_costs(plant, modes, outputs[outputs["product"].isin(wanted)]),
            predecessor=after_mode,
            first_output=modes.index,
            outputs=by_mode.size(),
        ),
        outputs=filled(
            OUTPUT,
            product=_numbers(products, outputs["product"]),
            **{name: outputs[name] for name in ("mode", "cavities", "good_per_shot")},
        ),
        changeovers=changeovers,
        minutes=np.array(minutes, dtype=np.float64, order="C"),
        overtime_min=np.array(overtime_min, dtype=np.float64, order="C"),
        budgets=np.ascontiguousarray(np.vstack([melt.to_numpy(float), people])),
        crews=crews,
        copies=np.array(copies, dtype=np.int64, order="C"),
        cells=filled(CELL, most=np.full((len(modes), len(plant.shifts)), NO_LIMIT), baseline=NONE),
        settings=plant.settings,
        calendar=calendar,
    )
    _pin(problem, plant.pins)
    return problem


def with_demand(problem: Problem, plant: Plant, demand: Demand) -> Problem:
    return replace(problem, **_asked(plant, demand, problem.products["late_order_cost"]))


def _asked(plant: Plant, demand: Demand, late_order_costs: ArrayLike) -> dict[str, Any]:
    """The fields of a Problem that say what is wanted."""
    products, holding = demand.products, plant.products["holding_cost"]
    # Far orders change, so casting for them has a price even where holding has next to none.
    least_holding = EXCESS_SHARE * products["safety_cost"] * np.isfinite(plant.cover_days)
    early = demand.lines["product"][demand.lines["is_early"]]
    risk = LAST_SHIFT_RISK * (plant.safety_days > 0) * ~plant.products["product"].isin(early).to_numpy()
    return {
        "products": filled(
            PRODUCT,
            **{name: products[name] for name in ("stock", "late_cost", "safety_cost", "build_ahead")},
            holding_cost=holding,
            excess_cost=(least_holding - holding).clip(lower=0),
            late_order_cost=late_order_costs,
            risk_cost=risk * np.asarray(late_order_costs),
            piece_risk_cost=risk * MISSED_SHARE * products["late_cost"],
        ),
        "demands": demand_records(plant, demand.lines),
        "buffers": stock_levels(plant, demand, plant.safety_days),
        "ceilings": stock_levels(plant, demand, plant.cover_days),
    }


def _late_order_costs(plant: Plant, outputs: pd.DataFrame) -> "pd.Series[float] | float":
    """A customer counts an order as late however few pieces it lacks, and a cost per piece cannot say so."""
    if plant.settings.late_order_cost is not None:
        return plant.settings.late_order_cost
    die_change = outputs.groupby("product")["setup_cost"].min()
    of_a_part = plant.bom["component"].map(die_change).groupby(plant.bom["product"]).max()
    setup_cost = plant.products["product"].map(pd.concat([die_change, of_a_part])).astype(float).fillna(0.0)
    # A plant that has not priced its pieces must not lose many small orders to save a few pieces of a large one.
    late_cost = plant.products["late_cost"]
    is_unpriced = (late_cost == PRODUCTS.readable["late_cost"].default) & (not plant.has_steps)
    toolings = tooling_table(plant)
    daily_pieces = (DAY_MIN / toolings["cycle_min"] * toolings["cavities"]).median()
    return (LATE_ORDER_SHARE * setup_cost).clip(lower=is_unpriced * late_cost * daily_pieces) * plant.has_pattern


def _restart_costs(plant: Plant, modes: pd.DataFrame, ordered: pd.DataFrame) -> "pd.Series[float] | float":
    """A machine with orders for one tooling alone has to stop between them, so there a stop has no price unless set."""
    if plant.settings.restart_cost is not None:
        return plant.settings.restart_cost
    shared = modes["machine"].map(ordered.groupby("machine")["mode"].nunique()) > 1
    return modes["setup_cost"] * (shared & plant.has_pattern)


def _machines(plant: Plant, modes: pd.DataFrame, toolings: Ints, predecessor: Ints) -> Records:
    machines, carry_over = plant.machines, plant.settings.carry_over
    routed = pd.MultiIndex.from_frame(modes[["tooling", "machine"]])
    mode = routed.get_indexer(pd.MultiIndex.from_arrays([toolings, machines["machine"]]))
    on = (mode != NONE) & carry_over
    return filled(
        MACHINE,
        operators=machines["operators"],
        mounted=np.where(on, mode, NONE),
        predecessor=predecessor * carry_over,
        setup_left_min=machines["setup_left_min"] * on,
        needs_warmup=((machines["setup_left_min"] > 0) | (machines["needs_warmup"] == "yes")) & on,
    )


def _dies(plant: Plant, names: pd.Index) -> Records:
    dies = plant.dies.set_index("die").reindex(names)
    return filled(
        DIE,
        service_shots=dies["service_shots"].fillna(NO_LIMIT),
        service_hours=dies["service_hours"].fillna(0),
        shots_since_service=dies["shots_since_service"].fillna(0),
        idle_since_h=((dies["idle_since"] - plant.shifts["start"].iloc[0]) / HOUR).fillna(0),
    )


def _shifts(plant: Plant) -> Records:
    start_h, end_h = ((plant.shifts[edge] - plant.shifts["start"].iloc[0]) / HOUR for edge in ("start", "end"))
    days = np.append(np.diff(end_h) / 24, 1.0)
    late_days = np.append(days[:-1], 1.0 + plant.settings.shortage_days)
    return filled(SHIFT, start_h=start_h, end_h=end_h, days=days, late_days=late_days)


def _pin(problem: Problem, pins: pd.DataFrame) -> None:
    """Of a product's several dies on one machine, a pin is for the one that it names, or else the first."""
    pins = pins[pins["shift"].isin(problem.shift_names)]
    rows = PINS.complete(pins)[["shift", "machine", "product", "shots", "die"]]
    for shift, machine, product, shots, die in rows.itertuples(index=False):
        if (mode := problem.mode_named(product, machine, die)) != NONE:
            modes = problem.modes_for(number_of(problem.product_names, product))
            cells = problem.cells[:, number_of(problem.shift_names, shift)]
            cells["most"][modes[problem.modes["machine"][modes] == problem.modes["machine"][mode]]] = 0
            cells["least"][mode] = cells["most"][mode] = shots


def _numbers(names: pd.Index, chosen: pd.Series) -> Ints:
    return names.get_indexer(pd.Index(chosen))
