"""Prefect flows: the order of the work and nothing else."""

from ballast.schemas.environment import set_library_defaults

set_library_defaults()
