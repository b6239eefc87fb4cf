"""The least cost of a toy plant, by trying everything that its machines could do, minute by minute."""

from functools import cache
from itertools import product as combinations


def least_cost(plant):
    products = {row["product"]: row for row in plant.products.to_dict("records")}
    shifts, names = plant.shifts.to_dict("records"), list(products)
    orders = plant.orders.to_dict("records")
    due = [
        [sum(o["quantity"] for o in orders if o["product"] == n and o["due"] <= s["end"]) for n in names]
        for s in shifts
    ]

    @cache
    def works(die, owed, minutes):
        """Each (die left on, set-up owed, minutes used, set-up cost, shots by product, dies used)."""
        found = {(die, owed, 0, 0, (0,) * len(names), frozenset())}
        steps = [
            (name, products[name]["setup_min"] - 1, 1, products[name]["setup_cost"], 0) for name in names if name != die
        ]
        if die:
            steps.append((die, owed - 1, 1, 0, 0) if owed else (die, 0, products[die]["cycle_min"], 0, 1))
        for name, still_owed, took, cost, shot in steps:
            if took <= minutes:
                for last, left, used, paid, shots, dies in works(name, still_owed, minutes - took):
                    shots = tuple(count + shot * (other == name) for other, count in zip(names, shots, strict=True))
                    found.add((last, left, used + took, paid + cost, shots, dies | {name}))
        return found

    @cache
    def cost_from(number, mounts, supply):
        if number == len(shifts):
            return 0
        shift, best = shifts[number], float("inf")
        if not plant.settings.carry_over:
            mounts = ((None, 0),) * len(mounts)
        for chosen in combinations(*(works(*mount, shift["minutes"] + shift["overtime_min"]) for mount in mounts)):
            used = [die for work in chosen for die in work[5]]
            shots = [sum(counts) for counts in zip(*(work[4] for work in chosen), strict=True)]
            poured = sum(count * products[name]["shot_kg"] for name, count in zip(names, shots, strict=True))
            if len(used) > len(set(used)) or poured > plant.furnaces["capacity_kg"].sum():
                continue
            cost = sum(work[3] + plant.settings.overtime_cost * max(work[2] - shift["minutes"], 0) for work in chosen)
            after = []
            for row, had, count, wanted in zip(products.values(), supply, shots, due[number], strict=True):
                after.append(had + count * row["cavities"] * (1 - row["scrap_rate"]))
                late_days = 1 + plant.settings.shortage_days * (number == len(shifts) - 1)
                cost += max(
                    row["holding_cost"] * (after[-1] - wanted), row["late_cost"] * late_days * (wanted - after[-1])
                )
            kept = tuple((None, 0) if work[0] in used and work[0] not in work[5] else work[:2] for work in chosen)
            best = min(best, cost + cost_from(number + 1, kept, tuple(after)))
        return best

    mounted = tuple((die if die in products else None, 0) for die in plant.machines["mounted"])
    return cost_from(0, mounted, tuple(plant.products["stock"]))
