"""Plants with a past. A day has one shift of 100 minutes, a shot takes a minute, and a die change ten."""

from tests.plants import tiny_plant

A = {"product": "A", "cycle_min": 1, "setup_min": 10}
B = A | {"product": "B"}


def cast(number, product, shots, machine="M1", **more):
    return {"shift": f"S{number}", "machine": machine, "product": product, "shots": shots, **more}


def worked(number, product, step, pieces, station="CNC"):
    return cast(number, product, 0, station, step=str(step), pieces=pieces)


def past(production, days=10, settings=None, **tables):
    tables.setdefault("products", [A, B])
    return tiny_plant(days, settings={"iterations": 2000, **(settings or {})}, production=production, **tables)
