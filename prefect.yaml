# Deployments for `prefect deploy --all`; see the page "Operating" of srgm's docs.
# Put your own input, settings and time zone under `definitions`.
name: srgm

definitions:
  timezone: &timezone UTC
  inputs: &inputs [data/simulated_vehicles.csv]
  settings: &settings
    out: out
    optimizers: [newton]
  work_pool: &work_pool
    name: srgm

# Runs start in the folder that this file was deployed from, so relative paths keep their meaning.
deployments:
  - name: nightly
    description: Publishes yesterday's results every night.
    entrypoint: srgm_flows.pipeline:pipeline
    schedules:
      - cron: "0 2 * * *"
        timezone: *timezone
    concurrency_limit:
      limit: 1
      collision_strategy: ENQUEUE
    tags: [srgm-watched]
    parameters:
      inputs: *inputs
      settings: *settings
      schedule_timezone: *timezone
    work_pool: *work_pool

  - name: recover
    description: Marks a lost nightly run as crashed, frees its slot and runs it again.
    entrypoint: srgm_flows.recovery:recover
    triggers:
      - name: A run of srgm has fallen silent
        posture: Proactive
        match_related:
          prefect.resource.id: prefect.tag.srgm-watched
        for_each: [prefect.resource.id]
        after: [prefect.flow-run.Pending, srgm.run.alive]
        expect:
          - srgm.run.alive
          - prefect.flow-run.Completed
          - prefect.flow-run.Failed
          - prefect.flow-run.Cancelled
        within: 30
    # In case the trigger's events, or its run, are lost as well.
    schedules:
      - cron: "30 */6 * * *"
    work_pool: *work_pool

  - name: on-demand
    description: Runs the pipeline now, with any input and settings.
    entrypoint: srgm_flows.pipeline:pipeline
    parameters:
      inputs: *inputs
      settings: *settings
    work_pool: *work_pool

  - name: what-if
    description: Tries other settings. It publishes apart, loads nothing and announces nothing.
    entrypoint: srgm_flows.what_if:what_if
    parameters:
      inputs: *inputs
      settings: *settings
    work_pool: *work_pool

  - name: neuro-fuzzy
    description: The walk-forward study of neuro-fuzzy prediction.
    entrypoint: srgm_flows.neuro_fuzzy:neuro_fuzzy
    parameters:
      inputs: *inputs
    work_pool: *work_pool

  - name: nvp
    description: Chooses which versions of a program to run side by side.
    entrypoint: srgm_flows.nvp:nvp
    parameters:
      settings:
        reliabilities: [0.5, 0.6, 0.7, 0.8, 0.9]
    work_pool: *work_pool
