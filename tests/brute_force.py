"""The least cost of a toy plant, by trying everything that its machines could do, minute by minute.

It follows the rules as the docs state them, for plants with whole minutes and one shift a day.
"""

from collections import Counter
from functools import cache
from itertools import product as combinations
from typing import NamedTuple

import pandas as pd


class Mount(NamedTuple):
    tool: int | None = None
    last: int | None = None  # the last whose set-up was finished
    setup_left: int = 0
    cold: bool = False
    owed: int = 0  # shots still to follow the die change


class Work(NamedTuple):
    mount: Mount
    minutes: int = 0
    setup_min: int = 0
    cost: float = 0
    shots: tuple = ()  # (tool, count), sorted
    warmups: tuple = ()
    dies: frozenset = frozenset()  # worked with
    serviced: frozenset = frozenset()


def filled(table):
    return [{name: value for name, value in row.items() if pd.notna(value)} for row in table.to_dict("records")]


def tools_of(plant):
    products, dies = ({row[key]: row for row in filled(plant.tables[f"{key}s"])} for key in ("product", "die"))
    tools = {}
    for row in filled(plant.cavities):
        facts = products[row["product"]] | dies[row["die"]]
        tools.setdefault((row["die"], row.get("insert")), facts | {"casts": {}})["casts"][row["product"]] = row[
            "cavities"
        ]
    for name, row in products.items():
        if name not in set(plant.cavities["product"]):
            tools[name] = {"die": name} | dies.get(row.get("die"), {}) | row | {"casts": {name: row["cavities"]}}
    for tool in tools.values():
        tool["warmup"] = max(products[name]["warmup_shots"] for name in tool["casts"])
        tool["least"] = max(1, *(-(-products[name]["min_lot"] // count) for name, count in tool["casts"].items()))
    return list(tools.values())


def least_cost(plant, fixed=None):
    """`fixed` gives, by shift number, the shots of each (machine, product) in a frozen shift."""
    tools, products = tools_of(plant), filled(plant.products)
    shifts, machines, settings = filled(plant.shifts), filled(plant.machines), plant.settings
    changeovers, stops = filled(plant.changeovers), filled(plant.downtime)
    worn = sorted({tool["die"] for tool in tools if "service_shots" in tool})
    die_facts = {tool["die"]: tool for tool in tools}

    def routed(machine):
        rows = [row for row in filled(plant.routings) if row["machine"] == machine]
        fits = lambda tool, row: row["product"] in tool["casts"] and row.get("die", tool["die"]) == tool["die"]  # noqa: E731
        return tuple(number for number, tool in enumerate(tools) if any(fits(tool, row) for row in rows))

    def changeover(last, new, die_stays):
        """Rows here name a die or an alloy, and only one of them replaces a value."""
        tool, price = tools[new], []
        names = lambda number: {tools[number]["die"], tools[number]["alloy"]}  # noqa: E731
        rows = [
            row for row in changeovers if last is not None and row["from"] in names(last) and row["to"] in names(new)
        ]
        for unit in ("min", "cost"):
            value = next((row[f"setup_{unit}"] for row in rows if f"setup_{unit}" in row), tool[f"setup_{unit}"])
            price.append(
                (tool.get(f"insert_{unit}", value) if die_stays else value) + sum(r[f"extra_{unit}"] for r in rows)
            )
        return price

    def steps(work, choices):
        mount, tool = work.mount, tools[work.mount.tool] if work.mount.tool is not None else None
        if tool:
            on = work._replace(dies=work.dies | {tool["die"]})
            if mount.setup_left:
                done = mount._replace(
                    setup_left=mount.setup_left - 1, last=mount.tool if mount.setup_left == 1 else mount.last
                )
                yield on._replace(mount=done, minutes=work.minutes + 1, setup_min=work.setup_min + 1)
            elif mount.cold and tool["warmup"]:
                minutes, warmups = tool["warmup"] * tool["cycle_min"], (*work.warmups, mount.tool)
                yield on._replace(mount=mount._replace(cold=False), minutes=work.minutes + minutes, warmups=warmups)
            else:
                shots = tuple(sorted((Counter(dict(work.shots)) + Counter([mount.tool])).items()))
                warm = mount._replace(cold=False, owed=max(mount.owed - 1, 0))
                yield on._replace(mount=warm, minutes=work.minutes + tool["cycle_min"], shots=shots)
        for new in choices if not mount.owed else ():
            die = tools[new]["die"]
            for service in [False] * (new != mount.tool) + [True] * (die in worn and die not in work.dies):
                minutes, cost = changeover(
                    mount.last, new, bool(tool) and tool["die"] == die and not mount.setup_left and not service
                )
                begun = Mount(new, new if minutes == 1 else mount.last, minutes - 1, True, tools[new]["least"])
                serviced = work.serviced | ({die} if service else set())
                yield Work(
                    begun,
                    work.minutes + 1,
                    work.setup_min + 1,
                    work.cost + cost,
                    work.shots,
                    work.warmups,
                    work.dies | {die},
                    serviced,
                )

    @cache
    def works(choices, mount, minutes):
        """An idle machine may also give its die up."""
        found, queue = set(), [Work(mount), *([Work(Mount(last=mount.last))] if not mount.owed else [])]
        while queue:
            if (work := queue.pop()) not in found and work.minutes <= minutes:
                found.add(work)
                queue += steps(work, choices)
        return found

    def stock_cost(number, supply):
        total = 0
        for product, held in zip(products, supply, strict=True):
            for _, priority, pieces in due[number][product["product"]]:
                days = 1 + settings.shortage_days * (number == len(shifts) - 1)
                total += product["late_cost"] * 10 / priority * max(pieces - held, 0) * days
                held = max(held - pieces, 0)
            total += product["holding_cost"] * held + product.get("safety_cost", 0) * max(
                product["safety_stock"] - held, 0
            )
        return total

    def keeps_the_limits(number, chosen):
        shift = shifts[number]
        holds = [
            work.dies or ({tools[work.mount.tool]["die"]} if work.mount.tool is not None else ()) for work in chosen
        ]
        for die, count in Counter(die for dies in holds for die in dies).items():
            down = sum(
                stop["resource"] == die and stop["start"] < shift["end"] and stop["end"] > shift["start"]
                for stop in stops
            )
            if count > die_facts[die]["dies"] - down:
                return False
        shots = [
            (tool, count)
            for work in chosen
            for tool, count in (*work.shots, *((t, tools[t]["warmup"]) for t in work.warmups))
        ]
        if any(
            sum(count * tools[tool]["shot_kg"] for tool, count in shots if tools[tool]["alloy"] == alloy) > kg
            for alloy, kg in melt
        ):
            return False
        people = sum(machine["operators"] for machine, work in zip(machines, chosen, strict=True) if work.shots)
        return sum(work.setup_min for work in chosen) <= shift.get("crew_min", 99) and people <= shift.get(
            "operators", 99
        )

    def keeps_the_pins(number, machine, work):
        cast = dict.fromkeys(plant.products["product"], 0) if number in (fixed or {}) else {}
        pins = cast | {p: n for (m, p), n in (fixed or {}).get(number, {}).items() if m == machine}
        pins |= {
            pin["product"]: pin["shots"]
            for pin in all_pins
            if (pin["shift"], pin["machine"]) == (shifts[number]["shift"], machine)
        }
        return all(
            sum(count for tool, count in work.shots if name in tools[tool]["casts"]) == shots
            for name, shots in pins.items()
        )

    @cache
    def options(number, mounts):
        """What the machines can do together: the cheapest way to each outcome."""
        shift, best = shifts[number], {}
        each = [
            [
                w
                for w in works(choices, mount, shift["minutes"] + shift["overtime_min"])
                if keeps_the_pins(number, m["machine"], w)
            ]
            for m, choices, mount in zip(machines, routes, mounts, strict=True)
        ]
        if number == len(shifts) - 1 or not settings.carry_over:
            each = [{work._replace(mount=Mount()) for work in own if not work.mount.owed} for own in each]
        for chosen in combinations(*each):
            if keeps_the_limits(number, chosen):
                shots = tuple(sum(dict(work.shots).get(tool, 0) for work in chosen) for tool in range(len(tools)))
                dies, serviced = (
                    frozenset().union(*(getattr(w, name) for w in chosen)) & set(worn) for name in ("dies", "serviced")
                )
                outcome = tuple(work.mount for work in chosen), shots, frozenset(dies), frozenset(serviced)
                cost = sum(
                    work.cost + settings.overtime_cost * max(work.minutes - shift["minutes"], 0) for work in chosen
                )
                best[outcome] = min(cost, best.get(outcome, cost))
        return best

    @cache
    def cost_from(number, mounts, supply, wear):
        """`wear` is the shots and the idle days of each die that needs services."""
        if number == len(shifts):
            return 0
        best = float("inf")
        for (after, shots, used, serviced), cost in options(number, mounts).items():
            counts = []
            for die, (count, idle_days) in zip(worn, wear, strict=True):
                cast = sum(n for tool, n in zip(tools, shots, strict=True) if tool["die"] == die)
                count = cast + (0 if die in serviced else count)
                too_soon = die in serviced and 24 * idle_days < die_facts[die]["service_hours"]
                cost += float("inf") if too_soon or (cast and count > die_facts[die]["service_shots"]) else 0
                counts.append((count, 0 if die in used else idle_days + 1))
            more = tuple(
                had
                + sum(n * tool["casts"].get(row["product"], 0) for tool, n in zip(tools, shots, strict=True))
                * (1 - row["scrap_rate"])
                for row, had in zip(products, supply, strict=True)
            )
            if cost < best:
                best = min(best, cost + stock_cost(number, more) + cost_from(number + 1, after, more, tuple(counts)))
        return best

    lines = sorted(
        (order["due"], order["priority"], order["quantity"], order["product"]) for order in filled(plant.orders)
    )
    due = [
        {
            p["product"]: [line[:3] for line in lines if line[3] == p["product"] and line[0] <= s["end"]]
            for p in products
        }
        for s in shifts
    ]
    melt, all_pins = list(plant.furnaces.groupby("alloy")["capacity_kg"].sum().items()), filled(plant.pins)
    routes = [routed(machine["machine"]) for machine in machines]
    on = [
        next((t for t in own if m.get("mounted") in tools[t]["casts"]), None)
        for m, own in zip(machines, routes, strict=True)
    ]
    mounts = tuple(Mount(t, t) if settings.carry_over else Mount() for t in on)
    return cost_from(
        0, mounts, tuple(plant.products["stock"]), tuple((die_facts[die]["shots_since_service"], 0) for die in worn)
    )
