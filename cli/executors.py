"""From the flags `--workers` and `--scheduler` to an executor."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Annotated

import typer

from ..market import InputError
from ..studies.workers import Workers
from .printing import complain

_PANEL = "In parallel"
_CONNECT_S = 10

WorkerCount = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", help="Use N local processes.", rich_help_panel=_PANEL),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Use the Dask cluster there; needs the `cluster` extra.",
        rich_help_panel=_PANEL,
    ),
]


def executor_for(
    workers: int | None, scheduler: str | None, *, every_core: bool = False
) -> AbstractContextManager[Executor | None]:
    """What the flags ask for. With neither: no executor, or with `every_core` a process on each."""
    if scheduler is None:
        return Workers(workers) if every_core or workers is not None else nullcontext()
    if workers is not None:
        raise InputError("Give --workers or --scheduler, not both: a cluster has its own workers.")
    return _cluster(scheduler)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    if not address.strip():
        raise InputError("--scheduler is blank. Give the address that `dask scheduler` printed.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install the `cluster` extra: pip install '.[cluster]'"
        ) from None
    # Dask logs tracebacks of its own for faults that reach the user as messages anyway.
    for name in ("distributed", "distributed.client", "tornado", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address!r} ({error}). Give the address "
            "that `dask scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        if not client.nthreads():
            complain("warning", f"Waiting for workers. Start them with: dask worker {address}")
        yield client.get_executor(pure=False)
