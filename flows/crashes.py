"""What a worker, or `ballast serve`, does when the process of a flow run has died."""

from datetime import date
from typing import ParamSpec, TypeVar

from prefect import Flow
from prefect.client.schemas.objects import FlowRun, State

from ballast.analysis.audit.status import KILLED
from ballast.flows.failures import Failure, report, report_killed, what_is_known
from ballast.schemas.errors import BallastError

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")
_KINDS = {
    "ballast-daily": "daily",
    "ballast-grid": "grid",
    "ballast-stress": "stress",
    "ballast-calibrate": "calibration",
}


def report_crash(flow: Flow[Arguments, Outcome], flow_run: FlowRun, state: State[object]) -> None:
    """A run that died before it could leave its note in the store is reported too."""
    if flow_run.deployment_id is None:
        return
    given = flow_run.parameters
    as_of = date.fromisoformat(str(given["as_of"])) if given.get("as_of") else None
    slot = None if as_of else flow_run.expected_start_time
    config, store, day = what_is_known(given["book"], as_of, given.get("store"), given.get("overrides"), slot)
    attempt = str(flow_run.id)
    if attempt in report_killed(config, store) or flow.name not in _KINDS:
        return
    try:
        is_told = any(entry.get("attempt") == attempt for entry in store.entries())
    except BallastError:
        is_told = False
    if not is_told:
        report(Failure("trial" if given.get("trial") else _KINDS[flow.name], str(day), KILLED, attempt), config, store)
