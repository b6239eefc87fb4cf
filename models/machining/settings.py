"""How each machining study is to be solved."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class StudySettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    method: Literal["best", "paper"] = Field(default="best", description="Our method, or the paper's for comparison")
    time_limit: float = Field(default=60, gt=0, description="Seconds for the search; it stops on a proof or a stall")
    seed: int = Field(default=0, ge=0, description="Seed of the search")


class SpeedSettings(StudySettings):
    allow_idle: bool = Field(default=True, description="The machine may wait although the next job is released")


class CellSettings(StudySettings):
    optimise: Literal["times_and_routes", "times", "none"] = Field(
        default="times_and_routes", description="What may change; times and none use each part's first route"
    )
    pallet_budget: int | None = Field(default=None, gt=0, description="Pallets to split among the parts")


class FeatureSettings(StudySettings):
    setup_min: float = Field(default=5, ge=0, description="Time for each set-up, the first included")
    tool_change_min: float = Field(default=0, ge=0, description="Time for each change of tool")
    machine_change_min: float = Field(
        default=0, ge=0, description="Time to move to another machine, besides its set-up and tool change"
    )


class ToleranceSettings(StudySettings):
    model: Literal["ascm", "traditional", "per_good_part"] = Field(default="ascm", description="How scrap is costed")
    stack: Literal["rss", "worst_case"] = Field(default="rss", description="How tolerances add up")
