"""Running tasks on a Dask cluster that the user has started."""

import pkgutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from distributed import Client, KilledWorker, as_completed
from distributed.comm import CommClosedError, get_address_host_port

import tvflow
from tvflow.cli._console import FAILURES, describe, say
from tvflow.cli._load_and_save import Progress


@contextmanager
def connected(address: str, *, quiet: bool) -> Iterator[Client]:
    try:
        get_address_host_port(address)  # A client that fails on a malformed address hangs at exit.
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"no Dask scheduler answers at {address} ({describe(error)}); start one with `dask scheduler`"
        ) from error
    with client:
        if not client.nthreads() and not quiet:
            say(f"Waiting for a worker to join {address}")
        client.wait_for_workers(1)
        _check_workers(client)
        yield client


def _check_workers(client: Client) -> None:
    """A worker that cannot unpickle its task shuts down, and the run would wait for ever."""
    for package in ("tvflow", "zarr"):
        versions = client.run(pkgutil.resolve_name, f"{package}:__version__", on_error="return")
        for worker, version in versions.items():
            if isinstance(version, ImportError):
                cause = f"has no {package}"
            elif package == "tvflow" and isinstance(version, str) and version != tvflow.__version__:
                cause = f"has tvflow {version}"
            else:
                continue
            raise OSError(f"the worker {worker} {cause}; install 'tvflow[dask]=={tvflow.__version__}' there")


def run_on(client: Client, task: Callable[[Any], Any], items: Sequence[Any], progress: Progress) -> list[Any]:
    """Run `task` on every item, and return the outcomes in any order. Dask repeats a dead worker's tasks."""
    outcomes = []
    try:
        # No list of the futures is kept: Dask would repeat a dead worker's finished tasks for their results.
        finished = as_completed(client.map(task, items, pure=False), loop=client.loop)
        for done, future in enumerate(finished, 1):
            outcomes.append(future.result())
            progress(done / len(items))
    except KilledWorker as error:
        raise OSError(
            "workers kept dying on the same block; give them more memory or fewer threads"
        ) from error
    except (CancelledError, CommClosedError) as error:
        raise OSError("the cluster cancelled the run or went away; see its log, and run again") from error
    except (ImportError, RuntimeError) as error:
        if isinstance(error, FAILURES):
            raise
        raise OSError(
            f"the cluster could not run a task ({' '.join(str(error).split())}); install the same "
            "tvflow[dask] for its scheduler and workers"
        ) from error
    return outcomes
