"""Starting the workbench's server, on this computer alone."""

import logging
import os
import secrets
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hgkinetics.app.opening import from_command
from hgkinetics.app.workspace import Workspace
from hgkinetics.errors import InputError
from hgkinetics.extras import require
from hgkinetics.files import confined_to
from hgkinetics.options import option
from hgkinetics.progress import LOG

_RECONNECT = 60  # seconds for which a page that has lost its connection is kept


def serve(
    folder: Path,
    paths: Sequence[Path],
    mechanism: str | None,
    reading: Mapping[str, Any],
    port: int,
    browser: bool,
    announce: Callable[[str], None],
) -> None:
    """Serve until Ctrl-C. `announce` is given the address once it can be opened."""
    workspace = Workspace(folder.resolve())
    os.environ["NICEGUI_STORAGE_PATH"] = str(workspace.folder / "temporary")  # it is read on import
    require("nicegui", "app", "The workbench")
    import uvicorn
    from fastapi import FastAPI
    from fastapi.staticfiles import StaticFiles
    from nicegui import app, ui

    from hgkinetics.app.gate import LOOPBACK, Gate
    from hgkinetics.app.screens.page import ICON, add_page
    from hgkinetics.app.screens.tab import Bench

    listener = _listening(LOOPBACK, port)
    workspace.prepare()
    draft = from_command(workspace, paths, mechanism, reading)
    token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
    address = f"http://{LOOPBACK}:{port}/{token}/"
    if draft:
        address += f"?draft={workspace.save(draft)}&step={'fit' if draft.fit else 'data'}"
    tempfile.tempdir = os.environ["TMPDIR"] = str(workspace.folder / "temporary")
    LOG.handlers = [logging.NullHandler()]  # the page shows the notices

    bench, site = Bench(workspace), FastAPI(openapi_url=None)
    site.mount(f"/{token}/exports", StaticFiles(directory=workspace.exports))
    add_page(bench)
    app.on_startup(lambda: announce(address))
    if browser:
        app.on_startup(lambda: threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start())
    ui.run_with(
        site,
        title="hgkinetics workbench",
        favicon=ICON,
        language="en-GB",
        mount_path=f"/{token}",
        tailwind=False,
        reconnect_timeout=_RECONNECT,
        gzip_middleware_factory=None,  # it would only cost time here
        show_welcome_message=False,
    )
    settings = uvicorn.Config(
        Gate(site, token, port), log_level="warning", proxy_headers=False, timeout_graceful_shutdown=2
    )
    with confined_to(*workspace.allowed), suppress(KeyboardInterrupt):
        try:
            uvicorn.Server(settings).run([listener])
        finally:
            bench.workers.close()


def _listening(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise InputError(
            f"{option('port', port)} cannot be used ({reason}). Choose another, or leave it out."
        ) from None
