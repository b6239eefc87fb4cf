# Deployments for a Prefect server and a process worker; docs/operator/deployment.md sets both up.
# For one machine, `meltplan serve PLANT` needs none of this.
#
#   prefect worker start --pool meltplan --type process --install-policy never
#   prefect --no-prompt deploy --all
#
# Runs start in the folder from which this file was deployed, and relative paths are taken from there.
name: meltplan

definitions:
  pool: &pool
    name: meltplan
  # Put your own plant and store here, and your time zone under `nightly` and `scorecard`.
  plant: &plant
    plant: data/examples/demo
    store: meltplan-store

# Set no concurrency_limit: the store's lock keeps nights apart, and by default a power cut leaves Prefect's slot taken.
deployments:
  - name: nightly
    description: Plans the shifts to come every night, and releases the plan.
    entrypoint: meltplan.flows.nightly.nightly
    parameters: *plant
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    work_pool: *pool

  - name: replan
    description: Plans again now, after a breakdown or a rush order, or with a plan.xlsx that the planner has edited.
    entrypoint: meltplan.flows.nightly.nightly
    parameters: *plant
    work_pool: *pool

  - name: record-defect
    entrypoint: meltplan.flows.defect.record_defect
    parameters: *plant
    work_pool: *pool

  # Questions, which leave the released plan alone
  - name: why-late
    entrypoint: meltplan.flows.why_late.why_late
    parameters: *plant
    work_pool: *pool

  - name: promise
    entrypoint: meltplan.flows.promise.promise
    parameters: *plant
    work_pool: *pool

  - name: what-if
    entrypoint: meltplan.flows.what_if.what_if
    parameters: *plant
    work_pool: *pool

  - name: replay
    entrypoint: meltplan.flows.replay.replay
    parameters: *plant
    work_pool: *pool

  # Looking back, on the plant's logs
  - name: scorecard
    entrypoint: meltplan.flows.history.scorecard
    parameters: *plant
    schedules:
      - cron: "0 7 * * 1"
        timezone: UTC
    work_pool: *pool

  - name: backtest
    entrypoint: meltplan.flows.history.backtest
    parameters: *plant
    work_pool: *pool

  - name: fleet
    entrypoint: meltplan.flows.fleet.fleet
    work_pool: *pool

  # The machining shop
  - name: speed
    entrypoint: meltplan.flows.machining.speed
    parameters: {folder: data/examples/park-speed}
    work_pool: *pool

  - name: cell
    entrypoint: meltplan.flows.machining.cell
    parameters: {folder: data/examples/kim-cell}
    work_pool: *pool

  - name: features
    entrypoint: meltplan.flows.machining.features
    parameters: {folder: data/examples/seo-choi-features}
    work_pool: *pool

  - name: tolerance
    entrypoint: meltplan.flows.machining.tolerance
    parameters: {folder: data/examples/choi-lee-tolerance}
    work_pool: *pool
