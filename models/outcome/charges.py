"""The lightest charges, in whole ingots, that leave enough molten metal: a bounded knapsack for each alloy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from meltplan.models.casting.problem import Floats

SLACK_KG = 1e-6
MOST_OPTIONS = 50_000  # totals closer together than this share of the capacity are not told apart


class Kind(NamedTuple):
    """Furnaces with the same ingot and melt loss, which can stand in for each other."""

    ingot_kg: float  # 0 where any charge will do
    loss: float


def least_charges(poured_kg: Floats, largest_kg: Floats, ingot_kg: Floats, loss: Floats) -> Floats:
    """[furnace, shift] from the pour [shift], the largest charges [furnace, shift] and each furnace's ingot and loss.

    Furnaces of one kind are filled in turn, so that as few as possible are lit.
    """
    kind_of = [Kind(*pair) for pair in zip(np.nan_to_num(ingot_kg), loss, strict=True)]
    kinds = sorted(set(kind_of), key=lambda kind: (kind.loss, kind.ingot_kg))
    members = np.array([[own == kind for own in kind_of] for kind in kinds])
    charges = np.zeros_like(largest_kg)
    limits, limit_of_shift = np.unique((members @ largest_kg).T, axis=0, return_inverse=True)
    for number, limit_kg in enumerate(limits):
        options = _ingot_options(kinds, limit_kg)
        for shift in np.flatnonzero((limit_of_shift == number) & (poured_kg > 0)):
            for rows, kg in zip(members, _lightest(options, kinds, limit_kg, poured_kg[shift]), strict=True):
                room_kg = largest_kg[rows, shift]
                charges[rows, shift] = (kg - (room_kg.cumsum() - room_kg)).round(9).clip(0, room_kg)
    return charges


def _ingot_options(kinds: list[Kind], limit_kg: Floats) -> Floats:
    """[option, kind]: every load of whole ingots that melts to more than any lighter one does."""
    yields = np.array([1 - kind.loss for kind in kinds])
    step_kg = max(limit_kg.sum() / MOST_OPTIONS, SLACK_KG)
    options = np.zeros((1, len(kinds)))
    for number, kind in enumerate(kinds):
        for ingots in _bundles(round(limit_kg[number] / kind.ingot_kg) if kind.ingot_kg else 0):
            options = np.vstack([options, options + np.eye(len(kinds))[number] * ingots * kind.ingot_kg])
            molten_kg, steps = (options @ yields).round(6), np.ceil(options.sum(axis=1).round(6) / step_kg)
            ranking = np.lexsort((-molten_kg, steps))
            best_so_far = np.maximum.accumulate(molten_kg[ranking])
            options = options[ranking[np.diff(best_so_far, prepend=-1) > 0]]
    return options


def _bundles(count: int) -> Iterator[int]:
    """1, 2, 4, ... and the rest: some of them add up to any number from 0 to `count`."""
    size = 1
    while count > 0:
        yield min(size, count)
        count, size = count - size, size * 2


def _lightest(options: Floats, kinds: list[Kind], limit_kg: Floats, poured_kg: float) -> Floats:
    """[kind]: each option is topped up from the furnaces that take any charge, least loss first."""
    missing_kg = poured_kg - options @ np.array([1 - kind.loss for kind in kinds])
    options = options.copy()
    for number, kind in enumerate(kinds):
        if not kind.ingot_kg:
            options[:, number] = (missing_kg / (1 - kind.loss)).clip(0, limit_kg[number])
            missing_kg -= options[:, number] * (1 - kind.loss)
    enough = options[missing_kg <= SLACK_KG]
    return enough[enough.sum(axis=1).round(6).argmin()] if len(enough) else limit_kg
