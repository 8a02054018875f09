"""The explorer on a loopback port, until it is stopped."""

import os
import re
import secrets
import socket
from collections.abc import Callable

import uvicorn
from nicegui import ui

from ballast.analysis.exploring.archive import Archive
from ballast.schemas.errors import ConfigError
from ballast.store import Store
from ballast.ui.frame import add_page
from ballast.ui.guard import MOST_BYTES, Guard
from ballast.ui.pages import breakdown, explanation, holding, name, overview, search, what_if
from ballast.ui.routes import routes_on
from ballast.ui.visit import ahead_of_time

TOKEN_VARIABLE = "BALLAST_UI_TOKEN"
_PAGES = {
    "/": overview.show,
    "/capital": breakdown.show,
    "/name": name.show,
    "/position": holding.show_position,
    "/facility": holding.show_facility,
    "/search": search.show,
    "/explain": explanation.show,
    "/what-if": what_if.show,
}


def serve_explorer(store: Store, port: int, on_ready: Callable[[str, str | None], None]) -> None:
    """Once in a process. `on_ready` hears the address, and the token unless that is the user's own."""
    own_token = os.environ.get(TOKEN_VARIABLE)
    if own_token is not None and not re.fullmatch(r"[\w.~-]{16,}", own_token, re.ASCII):
        raise ConfigError(f"{TOKEN_VARIABLE} needs 16 or more letters, digits or of . _ ~ -. Correct it, or unset it.")
    token = own_token or secrets.token_urlsafe(24)
    archive = Archive(store)
    archive.open()  # a store with nothing to show is refused before anything listens
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise ConfigError(f"Cannot listen on port {port}: {error.strerror}. Choose another --port.") from None
    port = listener.getsockname()[1]

    for path, show in _PAGES.items():
        add_page(archive, path, show)
    app = routes_on(archive)
    ui.run_with(
        app,
        title="Ballast",
        favicon="⚓",
        language="en-US",
        tailwind=False,
        binding_refresh_interval=None,
        reconnect_timeout=30,
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    settings = uvicorn.Config(
        Guard(app, token, port),
        log_level="warning",
        access_log=False,  # it would hold the token
        proxy_headers=False,
        ws_max_size=MOST_BYTES,
        timeout_graceful_shutdown=2,
    )
    ahead_of_time(archive.warm_up)
    on_ready(f"http://127.0.0.1:{port}/", None if own_token else token)
    uvicorn.Server(settings).run([listener])
