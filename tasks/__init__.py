"""Prefect tasks. They are thin: they own retries, reuse and artifacts, and leave the work to `ballast.analysis`.

Prefect's own cache and result storage are off in every one. Results are reused through the store's cache instead.
"""

from ballast.schemas.environment import set_library_defaults

set_library_defaults()
