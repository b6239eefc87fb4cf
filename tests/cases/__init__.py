"""Small plants on disk, planned night after night as the flow does it, but with no Prefect and no store."""

import tomllib
from io import BytesIO
from pathlib import Path

import pandas as pd

from meltplan.data.reading import read_plant
from meltplan.models.ledger.memory import Memory
from tests.nights import night_at

CASES = {
    name: case
    for file in Path(__file__).parent.glob("*.toml")
    for name, case in tomllib.loads(file.read_text()).items()
}


class Works:
    def __init__(self, folder, name, **settings):
        self.folder, self.stages, self.memory = folder / name, iter(CASES[name]), Memory.blank()
        self.settings = {"iterations": 20_000} | settings
        self.folder.mkdir()
        self.next_files()

    def next_files(self):
        for name, text in next(self.stages).items():
            self.write(name, text)
        return self

    def write(self, name, text):
        (self.folder / name).write_text(text) if text else (self.folder / name).unlink()
        return self

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        return self.write(name, text.replace(old, new))

    def night(self, as_of):
        plant = read_plant(self.folder, self.settings, as_of, {}, self.memory.since, self.memory.shifts).plant
        done = night_at(plant, pd.Timestamp(as_of), self.memory)
        self.memory = Memory.from_tables(lambda name: pd.read_parquet(BytesIO(done.tables[name].to_parquet())))
        return done
