"""Simulation chunks on a Dask cluster. A chunk's job and result travel through the scheduler, not a disk."""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from ballast.analysis.progress import announce
from ballast.analysis.provenance import code_version
from ballast.models.engine.paths import Paths
from ballast.models.engine.simulation import Job, Spread
from ballast.schemas.errors import BallastError, ConfigError
from ballast.schemas.settings import Compute

if TYPE_CHECKING:
    from distributed import Client, Future


def simulate_chunk(job: Job, paths: range, source_sha256: str) -> list[Paths]:
    if code_version()["sha256"] != source_sha256:
        raise ConfigError("A Dask worker runs another version of Ballast. Install the same one everywhere.")
    return job.losses(paths)


def spread_over(settings: Compute) -> Spread | None:
    """The way to the cluster that the settings name, if they name one."""
    address = settings.dask_address
    if not address:
        return None
    try:
        from distributed import Client
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise ConfigError("compute.dask_address needs the `dask` extra. Install Ballast with it.") from None

    refusals: list[BallastError] = []  # once one calculation has waited in vain, the run's others do not

    def spread(job: Job, chunks: list[range]) -> Iterator[list[Paths]]:
        if refusals:
            raise refusals[0]
        source_sha256 = code_version()["sha256"]
        try:
            with DaskTaskRunner(address=address, client_kwargs={"set_as_default": False}) as runner:
                # Plain Dask tasks, so that workers need not reach Prefect's server. The job is a task too and
                # not scattered data, so that Dask can make it again when the worker that held it dies.
                shared = Client.submit(runner.client, lambda: job, pure=False)
                futures = [
                    Client.submit(runner.client, simulate_chunk, shared, chunk, source_sha256, pure=False, retries=2)
                    for chunk in chunks
                ]
                for future in futures:
                    yield _result(future, runner.client, settings)
                    future.release()
        except BallastError as error:
            refusals.append(error)
            raise
        except OSError as error:
            raise BallastError(
                f"Dask at {address} cannot be reached ({error}). Start it, or unset compute.dask_address."
            ) from None

    return spread


def _result(future: "Future[list[Paths]]", client: "Client", settings: Compute) -> list[Paths]:
    """Dask itself would wait for a worker for ever."""
    idle_since = None
    while True:
        with suppress(TimeoutError):
            return future.result(timeout=1)
        if client.nthreads():
            idle_since = None
        elif idle_since is None:
            announce("Waiting for a Dask worker")
            idle_since = time.monotonic()
        elif time.monotonic() - idle_since >= settings.worker_wait_seconds:
            raise BallastError(
                f"The Dask cluster has had no worker for {settings.worker_wait_seconds:g} seconds. "
                "Start one, raise compute.worker_wait_seconds, or unset compute.dask_address."
            )
