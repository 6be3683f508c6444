"""Serve the explorer to this machine only."""

import socket
import webbrowser
from typing import Any

import panel as pn

from sweepkit._errors import SweepkitError
from sweepkit.plot._explorer.page import explorer

ADDRESS = "127.0.0.1"


def serve(store: str, port: int, open_browser: bool) -> None:
    """Run until interrupted. Every page opens the store anew, so a reload follows a running sweep."""

    def page() -> Any:
        return explorer(store)

    page()  # a store that cannot be shown is refused here, not in the browser
    port = _free_port(port)
    server = pn.serve(
        page,
        address=ADDRESS,
        port=port,
        websocket_origin=[f"{ADDRESS}:{port}", f"localhost:{port}"],
        title="sweepkit",
        show=False,
        start=False,
        verbose=False,
    )
    server.start()
    url = f"http://{ADDRESS}:{port}/"
    print(f"Exploring {store} at {url} (Ctrl-C stops it)", flush=True)
    if open_browser:
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    try:
        server.io_loop.start()
    except KeyboardInterrupt:
        server.stop()


def _free_port(port: int) -> int:
    try:
        with socket.create_server((ADDRESS, port)) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        raise SweepkitError(
            f"Cannot listen on port {port}, which is taken or reserved; choose another."
        ) from error
