"""Prefect tasks. They are thin: they own retries, reuse and artifacts, and leave the work to `ballast.analysis`."""

from ballast.schemas.environment import set_library_defaults

set_library_defaults()
