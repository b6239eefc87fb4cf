"""How a plant wants to be planned."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

USUAL_SERVICE_LEVEL = 0.95  # for buffers that follow from what the logs and the releases teach


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    carry_over: bool = Field(default=True, description="A die stays mounted from shift to shift")
    fixed_melt: bool = Field(default=False, description="Furnaces always melt their capacity")
    objective: Literal["cost", "melt_efficiency"] = Field(
        default="cost", description="Least cost, or Park and Yang's model as published"
    )
    shortage_days: float = Field(
        default=10, ge=0, description="Extra days of late_cost on what is missing at the end of the horizon"
    )
    overtime_cost: float = Field(default=2, ge=0, description="Cost of one machine minute of overtime")
    safety_days: float | None = Field(
        default=None,
        ge=0,
        description="Working days by which to aim to be early; under a pattern 2, or more if full; else 0",
    )
    cover_days: float | None = Field(
        default=None,
        ge=0,
        description="Most working days of orders to hold; under a pattern, safety_days and 6 or an economic lot",
    )
    restart_cost: float | None = Field(
        default=None,
        ge=0,
        description="Price of stopping a lot half-way; if blank, its setup_cost under a weekly pattern, else 0",
    )
    late_order_cost: float | None = Field(
        default=None,
        ge=0,
        description="Price of missing a due date at all; if blank, at least 1.2 × setup_cost under a pattern, else 0",
    )
    learn_rates: bool = Field(default=True, description="Plan at the output rates that the production log shows")

    recovery: Literal["replan", "residue", "paper", "none"] = Field(
        default="replan", description="How far the plan may change to make up for defects"
    )
    frozen_shifts: int = Field(default=1, ge=0, description="Next shifts whose released runs stay")
    change_cost: float = Field(
        default=40, ge=0, description="Price of each run added, cut or resized in the next two days; less after that"
    )
    stock_basis: Literal["opening", "current"] = Field(
        default="opening", description="Stock and orders are as at the first shift, or tonight's export"
    )
    service_level: float | None = Field(
        default=None, ge=0.5, lt=1, description="Chance with which each order is to be met in spite of scrap"
    )

    time_limit: float = Field(
        default=60, gt=0, description="Seconds for the whole night; the search gets at least half of them"
    )
    iterations: int | None = Field(
        default=None, gt=0, description="Moves of the search, in place of time_limit; one seed then gives one result"
    )
    seed: int = Field(default=0, ge=0, description="Seed of the search")
    solver: str = Field(default="HiGHS", description="The PuLP solver for the MILP, such as PULP_CBC_CMD")

    timezone: str | None = Field(default=None, description="The plant's time zone; this computer's if blank")
    horizon_days: int = Field(
        default=14,
        gt=0,
        description="Days planned ahead under a weekly pattern; if blank, more where lots last longer",
    )
    look_ahead_days: int = Field(
        default=365, ge=0, le=365, description="Most days past the horizon that are planned in coarse periods"
    )

    stale_hours: float = Field(
        default=72,
        gt=0,
        description="Age of the orders or shipments at which the night warns; releases get a week more",
    )
    notify: tuple[str, ...] = Field(default=(), description="Prefect notification blocks, each as type/name")
    dask_address: str | None = Field(default=None, description="A Dask scheduler for scenarios and fleets")
    timeout_minutes: float = Field(
        default=120, gt=0, le=1440, description="Minutes beyond time_limit after which a night is stopped as stuck"
    )
    stale_plan_hours: float = Field(default=30, gt=0, description="Age of a plan at which its report says it is stale")

    @property
    def melts_capacity(self) -> bool:
        """Park and Yang's furnaces always do."""
        return self.fixed_melt or self.objective == "melt_efficiency"
