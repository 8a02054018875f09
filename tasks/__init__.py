"""Prefect tasks. They are thin: they own retries, reuse and artifacts, and leave the work to `ballast.analysis`."""

import os

# Prefect reads its settings when it is imported. Whatever the user has set stands.
_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    # Without these two, the temporary server loses task history and prints tracebacks as it stops.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",  # less is cut to 0, and spins a core
}
for _name, _value in _DEFAULTS.items():
    os.environ.setdefault(_name, _value)
