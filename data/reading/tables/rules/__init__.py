"""What must hold between the rows of a plant's tables. A blank left by an earlier fault breaks no rule here."""

from collections.abc import Callable

from meltplan.data.reading.findings import Findings
from meltplan.data.reading.tables.folder import Folder
from meltplan.data.reading.tables.rules import calendar, customers, foundry, parts
from meltplan.data.reading.tables.study import Frames
from meltplan.data.reading.tables.tooling import TOOLING

ROUTED = {*TOOLING, "machines", "routings"}
# Each rule, the table whose rows it is about, and those that must have been read in full for it to mean anything.
RULES: list[tuple[Callable[[Frames, Findings], None], str, set[str]]] = [
    (calendar.shifts_follow_each_other, "shifts", set()),
    (calendar.shifts_have_operators_for_each_machine, "shifts", {"shifts", "pattern"}),
    (calendar.pins_can_be_counted, "pins", set()),
    (calendar.limits_name_resources, "availability", {"machines", "furnaces", "steps"}),
    (calendar.stops_name_resources, "downtime", {"products", "machines", "furnaces", "dies", "steps"}),
    (calendar.defects_are_found_after_casting, "defects", {"shifts", "pattern"}),
    (calendar.orders_are_near_the_shifts, "orders", set()),
    (calendar.holidays_fit_the_pattern, "holidays", {"pattern"}),
    (customers.customers_have_one_name, "releases", {"releases"}),
    (customers.releases_name_their_customer, "releases", {"releases"}),
    (customers.releases_have_one_received, "releases", {"releases"}),
    (customers.releases_replace_their_own_kind, "releases", {"releases"}),
    (customers.shipments_find_their_schedule, "shipments", {"releases", "shipments"}),
    (customers.forecasts_follow_each_other, "forecasts", {"forecasts"}),
    (foundry.shots_have_their_times, "products", TOOLING),
    (foundry.shots_have_one_alloy, "cavities", TOOLING),
    (foundry.products_agree_with_their_dies, "cavities", TOOLING),
    (foundry.shots_can_be_melted, "furnaces", {*TOOLING, "furnaces"}),
    (foundry.alloys_are_used, "alloys", {"products", "dies", "furnaces"}),
    (foundry.orders_and_dies_have_routings, "products", ROUTED),
    (foundry.runs_have_routings, "machines", ROUTED),
    (foundry.pins_can_be_told_apart, "pins", ROUTED),
    (foundry.dies_can_be_serviced, "dies", TOOLING),
    (foundry.shared_dies_have_an_insert_time, "dies", TOOLING),
    (foundry.changeovers_have_values, "changeovers", set()),
    (parts.parts_are_made_in_steps, "bom", {"bom", "steps", "products"}),
    (parts.no_part_contains_itself, "bom", set()),
    (parts.rows_of_a_step_agree, "steps", {"steps"}),
    (parts.lorries_leave_at_known_times, "steps", set()),
    (parts.stations_are_set_up_for_their_own_work, "stations", {"steps", "products"}),
    (parts.some_pieces_get_through, "steps", set()),
    (parts.stations_have_their_own_names, "steps", set()),
]


def check(frames: Frames, folder: Folder) -> None:
    for rule, table, needs in RULES:
        if len(frames[table]) and not needs & folder.unsound:
            rule(frames, folder.findings)
    if not folder.config.map_for("orders").exports:
        customers.orders_are_no_schedules(frames, folder.findings)
    if len(frames["steps"]) and not any(map(folder.has, ("features", "operations", "jobs"))):
        parts.stations_have_a_cycle(frames, folder.findings)  # as no study can give a step its minutes
