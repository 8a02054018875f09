"""Defaults for Prefect and Great Expectations, which read their settings from the environment on import."""

import os

_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    # Without these two, the temporary server loses task history and prints tracebacks as it stops.
    # The interval is cut to whole seconds, so one below 1 would spin a core.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
}


def set_library_defaults() -> None:
    """Call this before importing either library. Whatever the user has set stands."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
