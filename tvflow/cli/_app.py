"""``tvflow app``."""

import errno
import socket
from pathlib import Path

import click


@click.command()
@click.option(
    "--port",
    type=click.IntRange(1, 65535),
    metavar="N",
    help="The port to listen on.  [default: the first free one from 8501]",
)
@click.option(
    "--address",
    default="127.0.0.1",
    show_default=True,
    metavar="HOST",
    help="The address to listen on. The app has no password: anyone who can reach it can use it.",
)
def app(port: int | None, address: str) -> None:
    """Open the web app: denoise by eye, watch the flow, and run the paper's tests."""
    if not address.strip():
        raise click.UsageError("--address is empty; give one such as 127.0.0.1")
    _check_can_listen(address, port or 0)

    from streamlit.web.cli import main as streamlit

    options = [f"--server.address={address}", *([f"--server.port={port}"] if port else [])]
    streamlit.main(["run", str(_script()), *options], "streamlit", standalone_mode=False)


def _script() -> Path:
    """A wheel has the app inside the package, and a checkout has it alongside."""
    package = Path(__file__).parents[1]
    installed = package / "_app" / "main.py"
    return installed if installed.exists() else package.parent / "app" / "main.py"


def _check_can_listen(address: str, port: int) -> None:
    """Streamlit answers a wrong address with a traceback."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        socket.create_server((address, port), family=family).close()
    except OSError as error:
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            raise ValueError(f"port {port} is in use or not allowed; choose another with --port") from error
        raise ValueError(f"{address} is not an address of this computer; change --address") from error
