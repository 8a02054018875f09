"""The command that serves the explorer."""

import sys
from contextlib import suppress
from importlib.util import find_spec
from typing import Annotated

from typer import Option

from ballast.cli.options import AsJson, RunsPath
from ballast.cli.output import present, working


def ui(
    port: Annotated[int, Option(min=0, max=65535, help="On 127.0.0.1; 0 takes any that is free.")] = 8420,
    store: RunsPath = None,
    as_json: AsJson = False,
) -> None:
    """Serve the explorer for a store, until stopped. It never writes to the store."""
    from ballast.flows.stopping import own_process

    with working(as_json, live=False), own_process(), suppress(KeyboardInterrupt):
        from ballast.schemas.errors import ConfigError
        from ballast.store import locate_store

        if find_spec("nicegui") is None:
            raise ConfigError("The explorer needs the `ui` extra. Install Ballast with it: pip install '.[ui]'")
        from ballast.ui.server import TOKEN_VARIABLE, serve_explorer

        source = locate_store(store)

        def say_where(address: str, token: str | None) -> None:
            url = f"{address}?token={token}" if token else address
            whose = "Keep its token to yourself" if token else f"Its token is ${TOKEN_VARIABLE}"
            closing = f"The explorer of {source.root} is at\n\n    {url}\n\n{whose}. Stop with Ctrl-C."
            present({"url": url, "address": address, "store": str(source.root)}, as_json, closing=closing)
            sys.stdout.flush()

        serve_explorer(source, port, say_where)
