"""Demand net of stock, and what a piece of it costs by the shift in which it is cast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import DEMAND, EPS_PIECES, Floats, Ints, Problem, filled


@dataclass(frozen=True)
class Needs:
    first: Ints  # [product + 1]: the product's needs are first[p] to first[p + 1], in the order in which they are met
    pieces: Floats  # [need]
    weight: Floats  # [need]
    due_shift: Ints  # [need]
    piece_cost: Floats  # [need, shift + 1]: holding or lateness; the last column is for a piece that is never cast
    surplus_cost: Floats  # [product, shift]: holding a piece that nobody wants
    stock_cost: float  # of holding the opening stock, which no plan can change


def net_needs(problem: Problem) -> Needs:
    products, demands = problem.products, problem.demands.copy()
    elapsed, late_elapsed = (np.append(0, problem.shifts[name].cumsum()) for name in ("days", "late_days"))
    pieces_up_to = pd.Series(demands["pieces"]).groupby(demands["product"]).cumsum().to_numpy()
    stock = np.maximum(products["stock"], 0)
    unmet = np.clip(pieces_up_to - stock[demands["product"]], 0, demands["pieces"])
    from_stock = demands["pieces"] - unmet
    unclaimed = stock - np.bincount(demands["product"], from_stock, len(products))
    stock_cost = (products["holding_cost"][demands["product"]] * from_stock) @ elapsed[demands["shift"]]
    stock_cost += products["holding_cost"] @ unclaimed * elapsed[-1]

    demands["pieces"] = unmet
    owing = np.flatnonzero(products["stock"] < 0)
    arrears = filled(DEMAND, product=owing, pieces=-products["stock"][owing])
    needs = np.concatenate([arrears, demands[unmet > EPS_PIECES / 1000]])
    needs = needs[np.argsort(needs["product"], kind="stable")]
    early_days = np.maximum(elapsed[needs["shift"], None] - elapsed, 0)
    late_days = np.maximum(late_elapsed - late_elapsed[needs["shift"], None], 0)
    owners = products[needs["product"]]
    return Needs(
        first=np.searchsorted(needs["product"], np.arange(len(products) + 1)),
        pieces=needs["pieces"].copy(),
        weight=needs["weight"].copy(),
        due_shift=needs["shift"].copy(),
        piece_cost=owners["holding_cost"][:, None] * early_days
        + (owners["late_cost"] * needs["weight"])[:, None] * late_days,
        surplus_cost=products["holding_cost"][:, None] * (elapsed[-1] - elapsed[:-1]),
        stock_cost=float(stock_cost),
    )
