"""Run pickled jobs on a Dask cluster."""

from __future__ import annotations

import logging
import re
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import Any

from tapwright.farm.job_process import JobProcess, Reply, result_of
from tapwright.gen.errors import InputError, TapwrightError, ToolError

try:
    import distributed
except ImportError:
    raise ToolError("A scheduler needs Dask. Install it with: pip install 'tapwright[farm]'") from None

_ADDRESS = re.compile(r"(\w+://)?(\[[0-9A-Fa-f:.]+\]|[\w.-]+):(?P<port>\d{1,5})")
_POLL_SECONDS = 0.2
_SAME_INSTALL = "The scheduler and every worker need the same versions of Tapwright and Dask as this machine."


def on_cluster(requests: Sequence[bytes], address: str) -> Generator[tuple[int, Any], None, None]:
    """Yield each job's index and result as it ends. Closing the generator cancels the rest."""
    with _connect(address) as client, warnings.catch_warnings():
        # Inputs travel in the tasks on purpose: data scattered to a worker would die with it.
        warnings.filterwarnings("ignore", "Sending large graph")
        if not client.nthreads():
            logging.getLogger(__name__).warning("The scheduler at %s has no workers yet. Waiting.", address)
        futures = client.map(_run, requests, release=version("tapwright"), key="tapwright", pure=False)
        indices = {future.key: index for index, future in enumerate(futures)}
        for future in distributed.as_completed(futures, loop=client.loop):
            yield indices[future.key], result_of(_answer(future, address))


def _connect(address: str) -> Any:
    parts = _ADDRESS.fullmatch(address)
    if not parts or not 0 < int(parts["port"]) < 1 << 16:
        raise InputError(f"{address!r} is not an address such as tcp://HOST:8786.", "scheduler")
    try:
        return distributed.Client(address, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"Dask cannot use {address!r}: {error}", "scheduler") from None
    except (OSError, RuntimeError) as error:
        raise ToolError(
            f"No Dask scheduler answered at {address}: {error}.\n"
            "Check the address, or start one with: dask scheduler"
        ) from None


def _answer(future: Any, address: str) -> bytes:
    try:
        answer: bytes = future.result()
    except TapwrightError:
        raise
    except distributed.KilledWorker:
        raise ToolError(
            f"Several workers of {address} died while they ran one job. See their logs."
        ) from None
    except (CancelledError, OSError):
        raise ToolError(f"The scheduler at {address} went away, or cancelled the jobs.") from None
    except Exception as error:
        raise ToolError(f"The cluster at {address} could not run a job: {error}\n{_SAME_INSTALL}") from None
    return answer


def _run(request: bytes, release: str) -> bytes:
    """On a worker. A process of its own lets a job be stopped, or crash, and leave the worker whole."""
    worker = distributed.get_worker()
    if (installed := version("tapwright")) != release:
        raise ToolError(f"Worker {worker.address} has Tapwright {installed}, not {release}. {_SAME_INSTALL}")
    key = worker.get_current_task()
    replies: SimpleQueue[Reply] = SimpleQueue()
    with JobProcess(replies) as process:
        process.submit(request)
        # Dask cannot stop a running task; it only marks one that nobody wants any more.
        while (task := worker.state.tasks.get(key)) and task.state != "cancelled":
            with suppress(Empty):
                return replies.get(timeout=_POLL_SECONDS)[1]
    raise distributed.Reschedule
