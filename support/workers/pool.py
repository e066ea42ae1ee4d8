"""Running jobs side by side, in local processes or on Ray. One that fails leaves the others be.

No library pool does all of this. `concurrent.futures` and loky cannot end one job at a time limit,
and one dead process breaks their whole pool. Pebble can, but starts its processes through
`multiprocessing`, which forks a threaded caller or needs a `__main__` guard. None reports progress.
"""

import logging
import os
import queue
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..checks import number, whole
from . import cluster
from .packing import pack
from .worker import JobResult, Request, Worker, attempt

JobProgress = Callable[[int, float], None]
JobResults = Generator[tuple[int, JobResult], None, None]

_log = logging.getLogger(__name__)
_RAY_RETRIES = 2  # for a task whose Ray worker or node is lost
_kept = Worker()  # within a Ray worker, the process that does its jobs


class Job(NamedTuple):
    """The call `function(*arguments, progress=...)`. `progress` takes the share that is done.

    Args:
        time_limit: Seconds from the start of the call, after which its process is ended.
        disposable: End the process afterwards, because the job runs code that may leave state.
        label: Its name in the line that is logged when it ends.
        writes: The folder that it writes in, or None if it only returns a value. It fails on a Ray
            node that does not share this folder with the caller.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    time_limit: float | None = None
    disposable: bool = False
    label: str = "a job"
    writes: Path | None = Path()


def run_jobs(
    jobs: Sequence[Job],
    workers: int | None = None,
    ray: str | None = None,
    progress: JobProgress | None = None,
) -> JobResults:
    """Start the jobs in order, and yield each one's index and outcome as it ends.

    A job that raises, passes its time limit or twice loses its process has an `error`, and the
    others go on. Closing the iterator ends the jobs that are under way.

    Args:
        workers: Processes of one thread each; by default one a core. With 0 the jobs run in this
            process, without time limits.
        ray: `local` to start a Ray on this machine, or the address of a cluster.
        progress: Is told a job's index and share. Jobs on Ray tell it nothing.
    """
    if workers is None:
        workers = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    workers = whole("The run", "jobs", (os.cpu_count() or 1) if workers is None else workers)
    for job in jobs:
        if job.time_limit is not None:
            number("The run", "time_limit", job.time_limit, positive=True, infinite=True)
    tell = progress or (lambda index, share: None)
    if jobs and ray is not None:
        return _logged(jobs, _on_ray(jobs, cluster.connect_ray(ray, workers or 1)))
    local = _in_processes(jobs, workers, tell) if jobs and workers else _here(jobs, tell)
    return _logged(jobs, local)


@contextmanager
def beside(job: Job) -> Iterator[Callable[[], Any]]:
    """Do a job in a second process while the caller goes on. It gives a call for the job's value.

    If the job fails there, that call does it here, so that any error is raised as it is.
    """
    worker = Worker()

    def value() -> Any:
        failed = outcome.exception() or outcome.result().error
        return job.function(*job.arguments, progress=None) if failed else outcome.result().value

    with ThreadPoolExecutor(1) as thread:
        outcome = thread.submit(lambda: worker.run(_request(job), lambda share: None))
        try:
            yield value
        finally:
            worker.dismiss()


def _logged(jobs: Sequence[Job], results: JobResults) -> JobResults:
    began = time.monotonic()
    with closing(results):
        for count, (index, result) in enumerate(results, 1):
            fate = "done" if result.error is None else f"failed: {result.error}"
            seconds = time.monotonic() - began
            _log.info("[%d/%d, %.0f s] %s: %s", count, len(jobs), seconds, jobs[index].label, fate)
            yield index, result


def _request(job: Job, marker: Path | None = None) -> Request:
    call = pack((job.function, job.arguments)).data
    return Request(call, list(sys.path), os.getcwd(), job.time_limit, job.disposable, marker)


def _here(jobs: Sequence[Job], tell: JobProgress) -> JobResults:
    for index, job in enumerate(jobs):
        yield index, attempt(job.function, job.arguments, partial(tell, index))


def _in_processes(jobs: Sequence[Job], count: int, tell: JobProgress) -> JobResults:
    """A thread attends to each worker. Their news reaches the caller in the caller's thread."""
    news: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
    workers, own = [Worker() for _ in range(min(count, len(jobs)))], threading.local()
    unclaimed = list(workers)

    def attend(index: int) -> None:
        try:
            outcome = own.worker.run(_request(jobs[index]), lambda share: news.put((index, share)))
        except Exception as error:
            outcome = JobResult.of(error)
        news.put((index, outcome))

    pool = ThreadPoolExecutor(
        len(workers), initializer=lambda: setattr(own, "worker", unclaimed.pop())
    )
    try:
        for index in range(len(jobs)):
            pool.submit(attend, index)
        for _ in jobs:
            while not isinstance((item := news.get())[1], JobResult):
                tell(*item)
            yield item
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.dismiss()
        pool.shutdown()


def _delegate(request: Request) -> JobResult:
    return _kept.run(request, lambda share: None)


def _mark(folder: Path, undo: ExitStack) -> Path:
    """Make a marker that a node sees only if it shares the folder. A like path is no proof."""
    nearest = next(each for each in (folder, *folder.parents) if each.is_dir())
    return Path(undo.enter_context(tempfile.TemporaryDirectory(prefix=".shared-", dir=nearest)))


def _on_ray(jobs: Sequence[Job], ray: Any) -> JobResults:
    """A task hands its job to a process of its own, so limits and crashes work as they do here."""
    task, waiting = ray.remote(num_cpus=1, max_retries=_RAY_RETRIES)(_delegate), {}
    markers = ExitStack()
    try:
        for index, job in enumerate(jobs):
            try:
                marker = job.writes and _mark(job.writes.absolute(), markers)
                waiting[task.remote(_request(job, marker))] = index
            except Exception as error:
                yield index, JobResult.of(error)
        while waiting:
            [done], _ = ray.wait(list(waiting))
            try:
                outcome = ray.get(done)
            except ray.exceptions.RayError as error:
                outcome = JobResult.of(error)
            yield waiting.pop(done), outcome
    finally:
        markers.close()
        for reference in waiting:
            ray.cancel(reference, force=True)
