"""Run independent jobs on the local cores, or on a Dask cluster."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import ExitStack, closing
from queue import SimpleQueue
from typing import TypeVar

from tapwright.farm.job_process import JobProcess, Reply, result_of
from tapwright.gen.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")


def run_jobs(
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Result]:
    """``[function(job) for job in jobs]``, spread over processes.

    `function` must be importable, and jobs and results must pickle. `workers` local processes run
    them, one a core by default; with `scheduler`, the Dask cluster at that address does.
    ``progress(done, total)`` is called as each job ends. The first job to fail stops the others, and
    its error is raised here with its own type.
    """
    if workers is not None and workers < 1:
        raise InputError(f"{workers} is too few; use 1 or more.", "workers")
    jobs = list(jobs)
    workers = min(workers or usable_cores(), len(jobs))
    if scheduler is None and workers <= 1:
        finished = ((index, function(job)) for index, job in enumerate(jobs))
    else:
        requests = [pickle.dumps((function, job)) for job in jobs]
        if scheduler is None:
            finished = _on_local_cores(requests, workers)
        else:
            from tapwright.farm.cluster import on_cluster

            finished = on_cluster(requests, scheduler)

    results: dict[int, Result] = {}
    with closing(finished):
        for index, result in finished:
            results[index] = result
            if progress:
                progress(len(results), len(jobs))
    return [results[index] for index in range(len(jobs))]


def usable_cores() -> int:
    """The cores that this process may use, which under a batch system are not all of the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_local_cores(requests: Sequence[bytes], workers: int) -> Generator[tuple[int, Result], None, None]:
    waiting = iter(enumerate(requests))
    replies: SimpleQueue[Reply] = SimpleQueue()
    running: dict[JobProcess, int] = {}

    def start_next(process: JobProcess) -> None:
        if job := next(waiting, None):
            running[process], request = job
            process.submit(request)

    with ExitStack() as stack:
        processes = [stack.enter_context(JobProcess(replies)) for _ in range(workers)]
        # Callbacks run last in, first out: every process is told to stop before any is waited for.
        for process in processes:
            stack.callback(process.interrupt)
        for process in processes:
            start_next(process)
        while running:
            process, answer = replies.get()
            if process in running:
                yield running.pop(process), result_of(answer)
                start_next(process)
