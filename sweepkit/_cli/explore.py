"""`sweepkit explore`."""

from typing import Annotated

from typer import Option

from sweepkit._cli import arguments


def explore(
    store: arguments.Store,
    port: Annotated[
        int, Option(min=0, max=65535, metavar="NUMBER", help="The port on 127.0.0.1; 0 takes a free one.")
    ] = 0,
    browser: Annotated[bool, Option(help="Open the page in a browser.")] = True,
) -> None:
    """Click through a stored sweep in a browser, zoom in and sweep again.

    \b
    Examples:
      sweepkit explore fear.zarr
      sweepkit explore fear.zarr --port 5006 --no-browser
    """
    from sweepkit.plot._explorer.serving import serve

    serve(store, port, browser)
