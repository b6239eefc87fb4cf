"""Routings from lists and from tonnage, and the machines that they give each die."""

import math
import re

import pandas as pd

from meltplan.data.reading.codes import fold, one_name_to_a_row, split_names
from meltplan.data.reading.findings import FILE, ROW, Findings, quote
from meltplan.data.reading.numbers import read_number
from meltplan.data.reading.part import with_every_column
from meltplan.data.reading.study import Frames
from meltplan.data.reading.tooling import where_stated
from meltplan.models.tables import ROUTINGS


def one_routing_to_a_row(routings: pd.DataFrame, column: str, names: pd.Series) -> pd.DataFrame:
    """A cell may list several machines, products or dies."""
    known = {fold(name) for name in names.dropna()}
    cells = routings[column].dropna().unique()
    return one_name_to_a_row(routings, column, {cell: split_names(cell, known) for cell in cells})


def routes(frames: Frames) -> pd.DataFrame:
    """Product, die and machine of all that can be cast, with the routing's cycle_min. A family is routed as one."""
    routings, casts = frames["routings"], frames["casts"]
    casts = casts[["product", "die", "tooling"]].dropna()
    if frames["cavities"].empty and routings["die"].isna().all():
        return routings[["product", "machine", "cycle_min"]].merge(casts, on="product")
    ways = (
        (["product", "die"], routings),
        (["product"], routings[routings["die"].isna()]),
        (["die"], routings[routings["product"].isna()]),
    )
    matched = pd.concat(rows[[*key, "machine", "cycle_min"]].merge(casts, on=key) for key, rows in ways)
    return casts.merge(matched[["tooling", "machine", "cycle_min"]], on="tooling")


def route_by_tonnage(frames: Frames, findings: Findings) -> pd.DataFrame:
    """The routings, with rows added for each product and die that has a tonnage and no routing of its own."""
    routings, casts = frames["routings"], frames["casts"]
    sized = frames["machines"].dropna(subset=["machine", "tonnage"])
    if sized.empty:
        return routings
    unrouted = casts[~casts["tooling"].isin(routes(frames)["tooling"])].dropna(subset=["product", "die", "tonnage"])
    if unrouted.empty:
        return routings
    # Among lists of the sizes that a die fits, a lone 50 is a list of one.
    listed = any(len(_spans(text, exact=True)) > 1 for text in casts["tonnage"].dropna().unique())
    sizes, rows = list(zip(sized["machine"], sized["tonnage"], strict=True)), []
    for cast in where_stated(unrouted, frames["dies"], "tonnage").to_dict("records"):
        if not (spans := _spans(cast["tonnage"], listed)):
            problem = f"{quote(cast['tonnage'])} is not a tonnage"
            findings.fault(cast[FILE], problem, "Write 400, 400-800 or 400/650", cast[ROW], "tonnage")
        rows += [
            (cast[FILE], cast[ROW], cast["product"], cast["die"] if cast["listed"] else None, machine)
            for machine, size in sizes
            if any(least <= size <= most for least, most in spans) and not size > cast["max_tonnage"]
        ]
    derived = with_every_column(pd.DataFrame(rows, columns=[FILE, ROW, "product", "die", "machine"]), ROUTINGS)
    return pd.concat([routings, derived.astype(routings.dtypes.to_dict())], ignore_index=True)


def _spans(text: str, exact: bool) -> list[tuple[float, float]]:
    """The ranges of machine sizes that a cell allows; none if it cannot be read."""
    spans = []
    for piece in re.split(r"[/;|]|, |(?<=[0-9]{2}),(?=[0-9]{2})", text):
        ends = [read_number(end.strip()).values for end in re.split("[-–~]", piece)]
        if len(ends) > 2 or not all(ends):
            return []
        least, most = max(ends[0].values()), max(ends[-1].values())  # 1,200 is not 1.2 tonnes
        spans.append((least, most if exact or len(ends) == 2 else math.inf))
    return spans
