"""Do rates learnt in one month predict a later one?   python -m benchmarks.rates PLANT 2018-11 2018-12 [MONTH ...]

A full shift is one in which a machine has a single run, of a die that also cast there in the shifts before and after.
The benchmark picks them itself, slow ones too, so that the learner does not choose its own test. The error is each
die's miss in shots over the month, added up and divided by all the shots. The shrunk mean is the simple rival: each
die's mean over its full shifts, with two more at the stated rate.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import pandas as pd

from meltplan.data.reading import read_plant
from meltplan.models.ledger.memory import Memory
from meltplan.models.ledger.past import Past
from meltplan.models.ledger.runs import as_table, cast_runs
from meltplan.models.ledger.tools import Tools
from meltplan.models.plant import Plant
from meltplan.models.quality.output_rates import output_rates


def learnt_speeds(plant: Plant, month: pd.Period) -> "pd.Series[float]":
    """By die: its output over what its stated cycle gives. The log's other months are not seen."""
    shifts, memory = plant.shifts[plant.shifts["start"].dt.to_period("M") == month], Memory.blank()
    plant = replace(plant, production=plant.production[plant.production["shift"].isin(shifts["shift"])])
    cast = cast_runs(plant, Tools(plant), Past.of(replace(plant, exported={}), shifts["end"].max()), [], [])
    rates = output_rates(plant, as_table(cast), memory.runs).set_index("die")
    return rates["stated_cycle_min"] / rates["learnt_cycle_min"]


def full_shifts(plant: Plant) -> pd.DataFrame:
    """Rows of the log, with their `month` and the `stated` shots of their minutes."""
    products, dies = plant.products.set_index("product"), plant.dies.set_index("die")
    log = plant.production.merge(plant.shifts.reset_index(names="number")[["shift", "number", "start", "minutes"]])
    log["die"] = log["die"].fillna(log["product"].map(products["die"])).fillna(log["product"])
    log = log[log["shots"] > 0]
    mounted = pd.MultiIndex.from_frame(log[["machine", "die", "number"]])
    full = ~log.duplicated(["shift", "machine"], keep=False)
    for step in (-1, 1):
        full &= pd.MultiIndex.from_arrays([log["machine"], log["die"], log["number"] + step]).isin(mounted)
    cycle_min = log["die"].map(dies["cycle_min"]).fillna(log["product"].map(products["cycle_min"]))
    return log.assign(month=log["start"].dt.to_period("M"), stated=log["minutes"] / cycle_min)[full]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("plant", type=Path)
    parser.add_argument("learn", type=pd.Period, help="the month to learn from")
    parser.add_argument("predict", type=pd.Period, nargs="+", help="later months")
    options = parser.parse_args()

    plant = read_plant(options.plant, as_of=(max(options.predict) + 1).start_time).plant
    shifts = full_shifts(plant)
    shifts["learnt"] = shifts["stated"] * shifts["die"].map(learnt_speeds(plant, options.learn)).fillna(1.0)
    seen = shifts[shifts["month"] == options.learn]
    speeds = (seen["shots"] / seen["stated"]).groupby(seen["die"])
    shifts["shrunk"] = shifts["stated"] * shifts["die"].map((speeds.sum() + 2) / (speeds.size() + 2)).fillna(1.0)
    print("| month | dies | full shifts | stated cycles | shrunk mean | meltplan |\n|---|--:|--:|--:|--:|--:|")
    for month in options.predict:
        rows = shifts[shifts["month"] == month]
        dies = rows.groupby("die")[["shots", "stated", "shrunk", "learnt"]].sum()
        errors = dies.drop(columns="shots").sub(dies["shots"], axis=0).abs().sum() / dies["shots"].sum()
        print(f"| {month} | {len(dies)} | {len(rows)} | {' | '.join(f'{error:.1%}' for error in errors)} |")


if __name__ == "__main__":
    main()
