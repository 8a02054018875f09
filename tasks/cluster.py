"""Simulation chunks on a Dask cluster. A chunk's job and result travel through the scheduler, not a disk."""

from collections.abc import Callable, Iterator

import numpy as np

from ballast.analysis.provenance import code_version
from ballast.models.engine.simulation import Job
from ballast.schemas.errors import BallastError, ConfigError


def simulate_chunk(job: Job, paths: range, source: str) -> np.ndarray:
    if code_version()["sha256"] != source:
        raise ConfigError("A Dask worker runs another version of Ballast. Install the same one everywhere.")
    return job.losses(paths)


def spread_over(address: str) -> Callable[[Job, list[range]], Iterator[np.ndarray]]:
    try:
        from distributed import Client
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise ConfigError("compute.dask_address needs the `dask` extra. Install Ballast with it.") from None

    def spread(job: Job, chunks: list[range]) -> Iterator[np.ndarray]:
        try:
            with DaskTaskRunner(address=address, client_kwargs={"set_as_default": False}) as runner:
                client, source = runner.client, code_version()["sha256"]
                # Plain Dask tasks, so that workers need not reach Prefect's server. The job is a task too and
                # not scattered data, so that Dask can make it again when the worker that held it dies.
                shared = Client.submit(client, lambda: job, pure=False)
                futures = [
                    Client.submit(client, simulate_chunk, shared, chunk, source, pure=False, retries=2)
                    for chunk in chunks
                ]
                for future in futures:
                    yield future.result()
                    future.release()
        except OSError as error:
            raise BallastError(
                f"Dask at {address} cannot be reached ({error}). Start it, or unset compute.dask_address."
            ) from None

    return spread
