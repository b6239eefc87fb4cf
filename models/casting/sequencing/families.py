"""The relaxation gives each lot one product. So a family die's first product stands for all that its shots give."""

from dataclasses import replace

import numpy as np

from meltplan.models.casting.problem import DEMAND, EPS_PIECES, Floats, Problem, filled

PER_PIECE = ("holding_cost", "late_cost", "safety_cost", "excess_cost")


def always_together(problem: Problem) -> bool:
    """Whether each product is cast with the same others, in whichever mode."""
    families = {tuple(outputs) for outputs in problem.yields}
    return sum(map(len, families)) == len(set[int]().union(*families))


def merged(problem: Problem) -> Problem:
    """The first product of each family is wanted whenever any of them is, and pays for them all."""
    families = {tuple(outputs): outputs for outputs in problem.yields if len(outputs) > 1}
    if not families:
        return problem
    products, buffers, ceilings = problem.products.copy(), problem.buffers.copy(), problem.ceilings.copy()
    demands = [problem.demands[~np.isin(problem.demands["product"], np.concatenate([*families]))]]
    for outputs in families.values():
        first, *_ = members = [*outputs]
        facts, due = problem.products[members], problem.due_so_far[members]
        per_first = np.array([*outputs.values()]) / outputs[first]

        def most(pieces: Floats, stock: Floats = facts["stock"], per_first: Floats = per_first) -> Floats:
            """[member, shift] pieces, net of stock, as the [shift] pieces of the first product that give them all."""
            return np.asarray(((pieces - stock[:, None]) / per_first[:, None]).max(axis=0).clip(0))

        family_due, wanted = most(due), due + problem.buffers[members]
        buffers[first], ceilings[first] = most(wanted) - family_due, most(due + problem.ceilings[members]) - family_due
        products[first]["stock"] = 0.0
        products[first]["build_ahead"] = (most(wanted + facts["build_ahead"][:, None]) - most(wanted))[-1]
        for price in PER_PIECE:
            products[first][price] = facts[price] @ per_first
        pieces, own = np.diff(family_due, prepend=0), problem.demands[np.isin(problem.demands["product"], members)]
        weights, shifts = np.zeros(len(pieces)), np.flatnonzero(pieces > EPS_PIECES)
        np.maximum.at(weights, own["shift"], own["weight"])
        demands.append(filled(DEMAND, product=first, shift=shifts, pieces=pieces[shifts], weight=weights[shifts]))
    by_product = np.concatenate(demands, dtype=DEMAND)
    by_product = by_product[np.argsort(by_product["product"], kind="stable")]
    return replace(problem, products=products, demands=by_product, buffers=buffers, ceilings=ceilings)
