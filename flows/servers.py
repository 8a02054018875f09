"""A Prefect server to run on: the one that the user names, a temporary one, or a lasting one for schedules."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path

import httpx
import numpy as np
from filelock import FileLock
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from ballast.analysis.progress import announce
from ballast.feeds.checks.expectations import library
from ballast.models.engine.sampling import normals, path_words
from ballast.schemas.errors import BallastError, ConfigError

START_SECONDS = 180
_RUN_SERVER = """
import gc, os, sys, threading, signal, uvicorn
gc.set_threshold(100_000)
threading.Thread(target=lambda: (sys.stdin.read(), os.kill(os.getpid(), signal.SIGTERM)), daemon=True).start()
app = "prefect.server.api.server:create_app"
uvicorn.run(app, factory=True, host="127.0.0.1", port=int(sys.argv[1]), log_level="error")
"""  # it stops when its standard input closes, so it never outlives Ballast, even after a SIGKILL


def _free_port(port: int) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            raise ConfigError(f"Port {port} is in use. Choose another with --port, or set PREFECT_API_URL.") from None
        return int(probe.getsockname()[1])


def _wait_for(url: str, process: subprocess.Popen[bytes], log: Path) -> None:
    deadline = time.monotonic() + START_SECONDS
    with httpx.Client(trust_env=False) as client:
        while process.poll() is None and time.monotonic() < deadline:
            try:
                if client.get(f"{url}/health").is_success:
                    return
            except httpx.TransportError:
                time.sleep(0.1)
    raise BallastError(f"Prefect's server did not start. See {log}, or set PREFECT_HOME to a fresh folder.")


def _check_reachable() -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise BallastError(
                f"The server at PREFECT_API_URL does not answer ({type(error).__name__}). Start it, or unset that."
            )


@contextmanager
def prefect_server(port: int | None = None) -> Iterator[str]:
    """The API's address. With a `port` the server has its scheduler and UI; without, it is a temporary one."""
    settings = get_current_settings()
    if settings.api.url:
        _check_reachable()
        yield settings.api.url
        return
    announce("Starting Prefect's server" if port else "Starting Prefect's temporary server")
    settings.home.mkdir(parents=True, exist_ok=True)
    log = settings.home / "ballast-server.log"
    with ExitStack() as cleanup:
        # Two servers that start together on a fresh home would race in the database's migration.
        with FileLock(settings.home / "ballast-server.lock"), ThreadPoolExecutor(1) as pool:
            bound = _free_port(port or 0)
            url = f"http://127.0.0.1:{bound}/api"
            process = _start(bound, log, temporary=not port)
            cleanup.callback(_stop, process)
            started = pool.submit(_wait_for, url, process, log)
            _warm_up()
            started.result()
        cleanup.enter_context(temporary_settings({PREFECT_API_URL: url}))
        cleanup.callback(_drain)
        yield url


def _warm_up() -> None:
    """Load the libraries and the compiler. That takes seconds, which are free while the server starts."""
    library()
    import_module("ballast.reporting.documents")
    normals(path_words(0, np.arange(1)), np.zeros(2, np.uint32))


def _start(port: int, log: Path, temporary: bool) -> subprocess.Popen[bytes]:
    environment = os.environ | {"PREFECT__SERVER_FINAL": "1", "PREFECT_SERVER_API_PORT": str(port)}
    if temporary:
        environment |= {"PREFECT_UI_ENABLED": "0", "PREFECT__SERVER_EPHEMERAL": "1"}
    command = [sys.executable, "-P", "-c", _RUN_SERVER, str(port)]
    with log.open("ab") as output:
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=environment, start_new_session=True
        )


def _stop(process: subprocess.Popen[bytes]) -> None:
    try:
        process.communicate(timeout=15)
    except subprocess.TimeoutExpired:
        process.kill()


def _drain() -> None:
    """Deliver the logs and task events that are still queued, while there is a server to take them."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)
    time.sleep(1.2)  # the server records tasks once a second
