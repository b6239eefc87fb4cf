"""Milling times from geometry: the paper's equations 6 to 11, for a flat end mill."""

import numpy as np
import pandas as pd

ROUGH_RA_UM = 5  # the best surface that a roughing cut leaves
# Tool diameters by which the path is shorter than the feature
STOPS_SHORT = {"through_step": 0, "through_slot": 0, "blind_step": 0.5, "blind_slot": 0.5, "pocket": 1}


def path_mm(options: pd.DataFrame) -> pd.Series:
    return options["length_mm"] - options["kind"].map(STOPS_SHORT).astype(float) * options["tool_diameter_mm"]


def with_times(options: pd.DataFrame) -> pd.DataFrame:
    """Adds rough_min and finish_min, and fills in time_min where it is blank."""
    roughness, hardness, diameter = options["roughness_um"], options["hardness_bhn"], options["tool_diameter_mm"]
    finished = roughness < ROUGH_RA_UM
    rough_depth = options["flute_mm"] / 2
    finish_depth = (0.11 * roughness**1.4 + 0.3) * (200 / hardness) ** 0.6 * finished
    passes = np.floor(options["width_mm"] / diameter + 1 + 1e-9)
    layers = np.floor((options["height_mm"] - finish_depth) / rough_depth + 1 + 1e-9).clip(0)
    layer_min = (passes * np.pi * diameter**0.6 * path_mm(options) * hardness**1.6 / 20_743_220).where(
        options["time_min"].isna()
    )
    rough_min = layer_min * layers * rough_depth**0.46 / roughness.clip(ROUGH_RA_UM) ** 0.4
    finish_min = layer_min * finish_depth**0.46 / roughness**0.4
    return options.assign(
        rough_min=rough_min, finish_min=finish_min, time_min=options["time_min"].fillna(rough_min + finish_min)
    )
