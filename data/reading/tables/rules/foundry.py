"""Products, dies, routings and metal."""

import numpy as np
import pandas as pd

from meltplan.data.reading.config import line, under
from meltplan.data.reading.findings import FILE, ROW, Findings, Row, count, listed, quote
from meltplan.data.reading.tables.demand import wanted_lines
from meltplan.data.reading.tables.study import Frames
from meltplan.data.reading.tables.tooling import among, at_die, of_die, where_stated
from meltplan.data.reading.values.codes import resolve

LONGEST_SERVICE_HOURS = 90 * 24
PLACE = [FILE, ROW]


def shots_have_their_times(frames: Frames, findings: Findings) -> None:
    casts = frames["casts"]
    mend = "Fill it in, or add the product to cavities" if len(frames["cavities"]) else "Fill it in"
    for name in ("cycle_min", "setup_min"):
        lacking = _refuse_dies_without(name, frames, findings)
        findings.refuse(lacking, name, f"neither the product nor its die has a {name}", mend)
    pieces_kg = casts["piece_kg"] * casts["cavities"].fillna(1)
    if len(frames["cavities"]):
        pieces_kg = pieces_kg.groupby(casts["tooling"]).transform("sum")
    heavy = casts[(pieces_kg > casts["shot_kg"] * (1 + 1e-9)) & casts["piece_kg"].notna()]
    findings.refuse(
        heavy,
        "piece_kg",
        lambda row: (
            f"the pieces of a shot weigh more than shot_kg{' of ' + quote(row['die']) if row['listed'] else ''}"
        ),
        "Correct one of the two",
    )


def shots_have_one_alloy(frames: Frames, findings: Findings) -> None:
    casts = frames["casts"]
    family = casts[casts["tooling"].duplicated(keep=False)]
    family = family.assign(own=_of_product(family, frames, "alloy"))
    family["alloy"] = family["alloy"].fillna(family.groupby("tooling")["own"].transform("first"))
    findings.refuse(
        family[family["own"].notna() & (family["own"] != family["alloy"])],
        "alloy",
        lambda row: (
            f"{quote(row['product'])} is in {quote(row['own'])}, "
            f"but it comes from the family die {quote(row['die'])}, which casts {quote(row['alloy'])}"
        ),
        "One shot has one alloy: correct it, or give the product an insert of its own in cavities",
    )


def products_agree_with_their_dies(frames: Frames, findings: Findings) -> None:
    """For a product in cavities the die's figure counts, and the user may not expect that."""
    casts = frames["casts"][frames["casts"]["listed"]].fillna({"cavities": 1})
    for name in ("cycle_min", "setup_min", "shot_kg", "alloy", "cavities"):
        own = _of_product(casts, frames, name)
        used = (own == casts[name]).groupby(casts["product"]).transform("any")
        findings.doubt(
            casts[own.notna() & casts[name].notna() & ~used].drop_duplicates("product"),
            name,
            lambda row: f"it has no effect, as the die {quote(row['die'])} has another",
            "Empty the cell, or correct the die",
        )


def shots_can_be_melted(frames: Frames, findings: Findings) -> None:
    casts, furnaces = frames["casts"], frames["furnaces"]
    for name in ("alloy", "shot_kg"):
        lacking = _refuse_dies_without(name, frames, findings, ", which a plant with furnaces needs")
        if len(lacking) == len(casts) and len(casts) and (lacking[FILE].iloc[0], name) not in findings.headers:
            findings.fault(lacking[FILE].iloc[0], "a plant with furnaces needs this column", "Add it", None, name)
        else:
            findings.refuse(lacking, name, f"a plant with furnaces needs each product's {name}", "Fill it in")
    cold = casts[casts["alloy"].notna() & ~casts["alloy"].isin(furnaces["alloy"])]
    if len(cold) and furnaces["alloy"].notna().all():
        cold = where_stated(cold, frames["dies"], "alloy")
        ordered = cold["product"].isin(_wanted(frames))
        resolve(cold[ordered].drop_duplicates(PLACE), "alloy", furnaces["alloy"], "furnaces", findings)
        findings.doubt(
            cold[~ordered],
            "alloy",
            lambda row: f"no furnace melts {quote(row['alloy'])}",
            "Add one before it is ordered",
        )
    small = furnaces[furnaces["ingot_kg"] > furnaces["capacity_kg"]]
    findings.doubt(small, "ingot_kg", "one ingot is more than the furnace holds", "Check the unit")


def alloys_are_used(frames: Frames, findings: Findings) -> None:
    alloys, used = frames["alloys"], pd.concat(frames[name]["alloy"] for name in ("products", "dies", "furnaces"))
    resolve(alloys, "alloy", used, "products, dies or furnaces", findings)
    findings.refuse(alloys[alloys["returns_share"] > 1], "returns_share", "it is over 1", "Write 40% or 0.4, not 40")


def orders_and_dies_have_routings(frames: Frames, findings: Findings) -> None:
    routes, orders, casts = frames["routes"], wanted_lines(frames), frames["casts"]
    if findings.explains(frames["routings"], "die").any():
        return
    idle = casts[casts["listed"] & ~casts["tooling"].isin(routes["tooling"])]
    unrouted = {*casts["product"].dropna()} - {*routes["product"]}

    def mend(row: Row) -> str:
        dies = idle["die"][idle["product"] == row["product"]].tolist()
        return f"Add a row for {f'its die {quote(dies[0])}' if dies else 'it'} to routings"

    findings.refuse(
        orders[orders["product"].isin(unrouted)],
        "product",
        lambda row: f"{quote(row['product'])} is ordered, but has no routing to any machine",
        mend,
    )
    bom = frames["bom"]
    findings.refuse(
        bom.assign(product=bom["component"])[bom["product"].isin(_wanted(frames)) & bom["component"].isin(unrouted)],
        "component",
        lambda row: f"{quote(row['product'])} is needed for an order, but has no routing to any machine",
        mend,
    )
    findings.doubt(
        at_die(idle.drop_duplicates("tooling"), frames["dies"]),
        "die",
        lambda row: f"{quote(row['die'])} has no routing to any machine, so it will not cast {quote(row['product'])}",
        "Add a row for it to routings",
    )


def runs_have_routings(frames: Frames, findings: Findings) -> None:
    routings, routes = frames["routings"], frames["routes"]
    if routings["machine"].isna().any() or findings.explains(routings, "product", "die").any():
        return
    for runs in (frames["plan"], frames["pins"][frames["pins"]["shots"] > 0]):
        findings.refuse(
            _unrouted(runs, routes),
            "machine",
            lambda row: f"{quote(row['named'])} has no routing to {quote(row['machine'])}",
            "Choose another machine, or add the routing",
        )
    findings.doubt(
        _unrouted(frames["machines"].assign(product=frames["machines"]["mounted"]), routes),
        "mounted",
        lambda row: f"{quote(row['named'])} has no routing to this machine, which is taken to be empty",
        "Add the routing",
    )


def pins_can_be_told_apart(frames: Frames, findings: Findings) -> None:
    """The products of a family die share their shots, so their pins must agree."""
    if frames["cavities"].empty:
        return
    key = ["product", "machine"]
    fitting = frames["routes"][[*key, "die", "tooling"]].drop_duplicates()
    pins = frames["pins"].dropna(subset=[*key, "shift", "shots"]).merge(fitting, on=key, suffixes=("_named", ""))
    pins = pins[pins["die_named"].isna() | (pins["die_named"] == pins["die"])].drop_duplicates(PLACE)
    first = pins.groupby(["shift", "machine", "tooling"])[["product", "shots"]].transform("first")
    findings.refuse(
        pins.join(first.add_suffix("_first"))[
            (pins["shots"] != first["shots"]) & (pins["product"] != first["product"])
        ],
        "shots",
        lambda row: (
            f"{listed([row['product_first'], row['product']])} come from the same shots of {quote(row['die'])}, "
            f"but are pinned at {row['shots_first']:,.0f} and {row['shots']:,.0f}"
        ),
        "Keep one of the two",
    )


def dies_can_be_serviced(frames: Frames, findings: Findings) -> None:
    dies = frames["dies"]
    unlimited = dies[dies["service_shots"].isna() & ~findings.explains(dies, "service_shots")]
    for name in ("service_hours", "shots_since_service"):
        problem = "it has no effect, as the die has no service_shots"
        findings.doubt(unlimited[unlimited[name] > 0], name, problem, "Give those too, or empty the cell")
    findings.doubt(
        dies[dies["shots_since_service"] > dies["service_shots"]],
        "shots_since_service",
        "it is more than service_shots, so the die will not cast before it is serviced",
        "If it has been serviced, count from then",
    )
    findings.doubt(
        dies[dies["service_hours"] > LONGEST_SERVICE_HOURS],
        "service_hours",
        lambda row: f"the service takes {row['service_hours'] / 24:,.0f} days",
        "Check that it is in hours",
    )
    casts = frames["casts"].assign(service_shots=of_die(frames["casts"], dies, "service_shots"))
    casts = casts.dropna(subset=["service_shots", "product"])
    findings.refuse(
        where_stated(casts[casts["dies"] > 1], dies, "dies").drop_duplicates(PLACE),
        "dies",
        lambda row: f"{quote(row['die'])} has service_shots, so it is one die and not {row['dies']:g}",
        "Give each copy a name and a row of its own in dies",
    )
    lot_shots = np.ceil(casts["min_lot"].fillna(0) / casts["cavities"].fillna(1)).clip(lower=1)
    casts["least"] = casts["warmup_shots"].fillna(0) + lot_shots
    findings.refuse(
        at_die(casts[casts["least"] > casts["service_shots"]], dies).drop_duplicates(PLACE),
        "service_shots",
        lambda row: (
            f"the smallest lot of {quote(row['product'])} takes {row['least']:,.0f} shots, "
            f"but the die is serviced every {row['service_shots']:,.0f}"
        ),
        "Raise it, or lower the product's min_lot or warmup_shots",
    )


def shared_dies_have_an_insert_time(frames: Frames, findings: Findings) -> None:
    """It is no fault, so it is only a note."""
    dies, toolings = frames["dies"], frames["casts"].drop_duplicates("tooling")
    shared = dies[dies["die"].isin(toolings["die"][toolings["die"].duplicated()]) & dies["insert_min"].isna()]
    for file, rows in shared.groupby(FILE):
        text = (
            f"products take turns in {count(len(rows), 'die')} with no insert_min, such as "
            f"{quote(rows['die'].iloc[0])}. A change between them takes a whole set-up, "
            "unless the production log shows that it is quicker. "
            f"To set its time, add that column. Or: {under('dies', line('values.insert_min', 15))}"
        )
        findings.note("dies", str(file), text)


def changeovers_have_values(frames: Frames, findings: Findings) -> None:
    rows, values = frames["changeovers"], ["setup_min", "setup_cost", "extra_min", "extra_cost"]
    problem, mend = "the row has no minutes and no cost, so it has no effect", f"Fill in one of {', '.join(values)}"
    findings.doubt(rows[rows[values].isna().all(axis=1)], "setup_min", problem, mend)


def _wanted(frames: Frames) -> set[str]:
    """The products that are ordered, and all that goes into them."""
    wanted, bom = {*wanted_lines(frames)["product"].dropna()}, frames["bom"].dropna(subset="component")
    while more := {*bom["component"][bom["product"].isin(wanted)]} - wanted:
        wanted |= more
    return wanted


def _refuse_dies_without(column: str, frames: Frames, findings: Findings, why: str = "") -> pd.DataFrame:
    """A fault for each die in cavities that lacks the value. Gives the other rows of `casts` that lack it."""
    casts, dies = frames["casts"], frames["dies"]
    if not casts[column].hasnans:
        return casts.head(0)
    lacking = casts[casts[column].isna()]
    lacking = lacking[~findings.explains(lacking, column) & ~findings.explains(at_die(lacking, dies), column)]
    findings.refuse(
        at_die(lacking[lacking["listed"]], dies).drop_duplicates(PLACE),
        column,
        lambda row: f"{quote(row['die'])} casts {quote(row['product'])}, but has no {column}{why}",
        "Fill it in",
    )
    return pd.DataFrame(lacking[~lacking["listed"]])


def _of_product(casts: pd.DataFrame, frames: Frames, column: str) -> pd.Series:
    stated = frames["products"].drop_duplicates("product").set_index("product")[column]
    return stated.reindex(casts["product"]).set_axis(casts.index)


def _unrouted(runs: pd.DataFrame, routes: pd.DataFrame) -> pd.DataFrame:
    """The runs that cannot be cast, each `named` by its product, or by its die if another of the product's would do."""
    pair = ["product", "machine"]
    if not runs["product"].count():
        return runs.head(0)
    runs = runs.dropna(subset=pair)
    routed = among(runs, routes, pair)
    other_die = routed & runs["die"].notna() & ~among(runs, routes, [*pair, "die"])
    return pd.DataFrame(runs.assign(named=runs["product"].mask(other_die, runs["die"]))[~routed | other_die])
