"""Prefect flows: the order of the work and nothing else."""

import ballast.tasks  # noqa: F401  (it sets Prefect's defaults, which must precede Prefect's import)
