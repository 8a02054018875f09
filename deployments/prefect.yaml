# Deploys Ballast's flows to a work pool whose workers have the wheel installed. See docs/operations.md.
#
#   export BALLAST_BOOK=/srv/ballast/book BALLAST_STORE=/srv/ballast/store BALLAST_TIMEZONE=Europe/London
#   prefect --no-prompt deploy --all --prefect-file deployments/prefect.yaml
#
# Give absolute paths, because a worker runs in a temporary folder, and the book's own time zone.
name: ballast
pull: []

definitions:
  pool: &pool
    name: ballast
  book: &book
    book: "{{ $BALLAST_BOOK }}"
    store: "{{ $BALLAST_STORE }}"

deployments:
  # Its runs take turns by a lock in the store. A limit in Prefect could stay taken after a reboot.
  - name: daily
    entrypoint: ballast.flows.daily.daily
    work_pool: *pool
    parameters: *book
    schedules:
      - cron: "0 20 * * 1-5"
        timezone: "{{ $BALLAST_TIMEZONE }}"

  # Run it by hand: prefect deployment run ballast-backfill/backfill -p first=2026-06-01 -p last=2026-06-30
  - name: backfill
    entrypoint: ballast.flows.daily.backfill
    work_pool: *pool
    parameters: *book

  # Run it by hand: prefect deployment run ballast-restate/restate
  - name: restate
    entrypoint: ballast.flows.daily.restate
    work_pool: *pool
    parameters: *book

  # Reports killed runs, and a date that is not published by the book's schedule.publish_by.
  - name: watch
    entrypoint: ballast.flows.periodic.watch
    work_pool: *pool
    parameters: *book
    schedules:
      - cron: "1-59/15 * * * *"

  - name: monthly-grid
    entrypoint: ballast.flows.periodic.grid
    work_pool: *pool
    parameters: *book
    schedules:
      - cron: "0 23 1 * *"
        timezone: "{{ $BALLAST_TIMEZONE }}"

  # Resume its schedule once the book has equity_prices or default_history.
  - name: quarterly-calibration
    entrypoint: ballast.flows.periodic.calibrate
    work_pool: *pool
    parameters: *book
    schedules:
      - cron: "0 22 1 1,4,7,10 *"
        timezone: "{{ $BALLAST_TIMEZONE }}"
        active: false

  - name: weekly-stress
    entrypoint: ballast.flows.periodic.stress
    work_pool: *pool
    parameters:
      <<: *book
      evidence: true
    schedules:
      - cron: "0 6 * * 6"
        timezone: "{{ $BALLAST_TIMEZONE }}"
