"""The way from casting to finished part: the places where pieces wait, and the steps that lead from one to the next."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import pandas as pd

from meltplan.models.plant import FINISHED, Plant


class Place(NamedTuple):
    product: str
    step: int  # for which its pieces wait there, or FINISHED


@dataclass(frozen=True, eq=False)
class Step:
    product: str
    number: int
    name: str
    inputs: dict[Place, float]  # the pieces that one piece takes from each
    output: Place
    options: list[dict[Any, Any]]  # its rows of the steps table, with a blank station or `leaves` as None

    @cached_property
    def fastest(self) -> dict[Any, Any]:
        return min(self.options, key=lambda option: (option["cycle_min"], option["scrap_rate"]))


class Routes:
    def __init__(self, plant: Plant) -> None:
        self.components: dict[str, dict[Place, float]] = defaultdict(dict)
        for product, component, quantity in plant.bom[["product", "component", "quantity"]].to_numpy().tolist():
            self.components[product][Place(component, FINISHED)] = quantity
        options: dict[str, dict[int, list[dict[Any, Any]]]] = defaultdict(lambda: defaultdict(list))
        for row in _options(plant.steps).to_dict("records"):
            options[row["product"]][row["step"]].append(row)
        self.of: dict[str, list[Step]] = {product: self._route(product, own) for product, own in options.items()}
        self.cast = dict.fromkeys(plant.routings["product"].tolist())
        self.maker = {step.output: step for route in self.of.values() for step in route}
        self.steps = {(step.product, step.number): step for step in self.maker.values()}
        graph: dict[Place, list[Place]] = {Place(name, FINISHED): [] for name in plant.products["product"].tolist()}
        graph |= {place: list(step.inputs) for place, step in self.maker.items()}
        self.places: list[Place] = list(TopologicalSorter(graph).static_order())  # each after those that feed it

    def _route(self, product: str, options: dict[int, list[dict[Any, Any]]]) -> list[Step]:
        numbers, route = sorted(options), list[Step]()
        for number, following in zip(numbers, [*numbers[1:], FINISHED], strict=True):
            is_made = not route and product in self.components
            inputs = self.components[product] if is_made else {Place(product, number): 1.0}
            first = options[number][0]
            name = first["name"] or first["station"] or f"step {number}"
            route.append(Step(product, number, name, inputs, Place(product, following), options[number]))
        return route

    def cast_to(self, product: str) -> Place:
        """Where its castings arrive."""
        return Place(product, self.of[product][0].number if product in self.of else FINISHED)

    def place(self, product: str, step: int) -> Place:
        """Pieces that wait for a step which has since been removed wait for the next."""
        later = [own.number for own in self.of.get(product, ()) if own.number >= step != FINISHED]
        return Place(product, later[0] if later else FINISHED)

    def upstream(self, place: Place) -> list[Step]:
        """Every step that the pieces there have been through, those of their components too."""
        step = self.maker.get(place)
        return [] if step is None else [*(one for source in step.inputs for one in self.upstream(source)), step]


def work_names(rows: pd.DataFrame) -> "pd.Series[str]":
    """A product and its step, as one name."""
    return rows["product"] + " step " + rows["step"].astype("str")


def with_families(steps: pd.DataFrame) -> pd.DataFrame:
    """The steps table with every row's family, and that family's fixtures."""
    family = steps["family"].fillna(work_names(steps))
    return steps.assign(family=family, fixtures=steps["fixtures"].groupby(family).transform("min"))


def _options(steps: pd.DataFrame) -> pd.DataFrame:
    table = with_families(steps)
    texts = ("name", "station", "leaves")
    return table.assign(**{name: table[name].astype(object).where(table[name].notna(), None) for name in texts})
