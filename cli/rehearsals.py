"""Each compiles a search, or loads it from the cache, while the server starts and before any time limit runs."""


def casting() -> None:
    from meltplan.data.generator import generate_plant
    from meltplan.models.casting.solve import solve

    solve(generate_plant(machines=2, products=6, days=3, seed=0).with_settings(iterations=2000))


def bound() -> None:
    from meltplan.data.generator import generate_plant
    from meltplan.models.casting.bound import lower_bound
    from meltplan.models.casting.build import build_problem

    lower_bound(build_problem(generate_plant(machines=2, products=6, days=3, seed=0)), upper=1000.0, steps=1)


def features() -> None:
    from meltplan.models.machining.features.search import rehearse

    rehearse()


def melt_to_part() -> None:
    from meltplan.models.machining.speed.solve import compile_ahead

    casting()
    compile_ahead().result()
