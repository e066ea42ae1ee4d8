import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from storagegym.support.errors import InputError
from storagegym.support.workers import pool
from storagegym.support.workers.pool import Job, beside, run_jobs
from storagegym.support.workers.worker import Worker

pytestmark = pytest.mark.skipif(os.name != "posix", reason="These tests send signals")


def square(x, progress):
    print("what a job prints is no reply")
    return x * x


def identify(progress):
    return os.getpid(), os.environ["OMP_NUM_THREADS"], os.environ["STORAGEGYM_THREADS"]


def crash(progress):
    raise KeyError("lost")


def leave(progress):
    sys.exit(3)


def hang(progress):
    while True:
        progress(0.5)
        time.sleep(0.01)


def die(progress):
    os._exit(7)


def die_once(marker, with_parent, progress):
    if not marker.exists():
        marker.touch()
        os.kill(os.getppid() if with_parent else os.getpid(), signal.SIGKILL)
        time.sleep(60)
    return "second try"


def in_order(jobs, **options):
    outcomes = dict(run_jobs(jobs, **options))
    return [outcomes[index] for index in range(len(jobs))]


def check_fates(marker, on_ray):
    jobs = [
        Job(square, (3,)),
        Job(crash),
        Job(leave),
        Job(hang, time_limit=0.3),
        Job(die),
        Job(die_once, (marker, on_ray)),
        Job(square, (threading.Lock(),)),
        Job(square, (4,), time_limit=0.5),  # starting a process does not count
    ]
    outcomes = in_order(jobs, workers=2, ray="local" if on_ray else None)
    assert [each.value for each in outcomes] == [9, None, None, None, None, "second try", None, 16]
    assert [each.error for each in outcomes[1:5]] == [
        "KeyError: 'lost'",
        "SystemExit: 3",
        "It passed the time limit of 0.3 s",
        "Its process died twice (exit status 7)",
    ]
    assert "in crash" in outcomes[1].details
    assert "cannot pickle" in outcomes[6].error


@pytest.mark.slow
def test_each_job_meets_its_own_fate(tmp_path):
    check_fates(tmp_path / "died", on_ray=False)


@pytest.mark.slow
def test_ray_survives_the_same_and_the_death_of_its_own_worker(tmp_path, monkeypatch):
    ray = pytest.importorskip("ray")
    try:
        check_fates(tmp_path / "died", on_ray=True)
        job = Job(lambda progress: (tmp_path / "run").mkdir(), writes=tmp_path / "run")
        with monkeypatch.context() as unshared:  # the node has the path, and not the marker
            unshared.setattr(pool, "_mark", lambda folder, undo: folder.parent / "unseen")
            [refused] = in_order([job], ray="local")
        assert f"does not share {tmp_path} with the caller" in refused.error
        assert in_order([job], ray="local")[0].error is None
        assert sorted(path.name for path in tmp_path.iterdir()) == ["died", "run"]
    finally:
        ray.shutdown()


def test_without_the_callers_folder_a_job_finds_no_other_file_and_says_why(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("weights").write_text("these")
    worker, jobs = Worker(), [Job(square, (3,)), Job(lambda progress: Path("weights").read_text())]
    requests = [pool._request(job) for job in jobs]
    try:
        assert worker.run(requests[1], print).value == "these"
        alone, reading = (worker.run(r._replace(folder="/not/here"), print) for r in requests)
    finally:
        worker.dismiss()
    assert alone.value == 9
    assert reading.error.startswith("FileNotFoundError")
    assert reading.error.endswith("has no folder /not/here")


def test_a_worker_has_one_thread_and_is_reused_until_a_job_disposes_of_it(monkeypatch):
    for variable in ("OMP_NUM_THREADS", "STORAGEGYM_THREADS"):
        monkeypatch.setenv(variable, "2")
    jobs = [Job(identify), Job(identify, disposable=True), Job(identify)]
    first, second, third = (each.value for each in in_order(jobs, workers=1))
    assert first == second != third
    assert first[1:] == ("1", "1")
    assert not alive(third[0])


def test_a_job_beside_the_caller_runs_apart_and_raises_its_own_error():
    with beside(Job(identify)) as value:
        assert value()[0] != os.getpid()
    with beside(Job(crash)) as value, pytest.raises(KeyError, match="lost"):
        value()
    lock = threading.Lock()  # which no other process can be given
    with beside(Job(lambda progress: (lock.locked(), os.getpid()))) as value:
        assert value() == (False, os.getpid())
    with pytest.raises(ZeroDivisionError), beside(Job(hang)):  # which is ended, or this would hang
        _ = 1 / 0


def test_without_workers_jobs_run_here():
    told = []
    jobs = [Job(lambda progress: progress(0.25) or os.getpid()), Job(crash)]
    outcomes = in_order(jobs, workers=0, progress=lambda *news: told.append(news))
    assert (outcomes[0].value, outcomes[1].error) == (os.getpid(), "KeyError: 'lost'")
    assert told == [(0, 0.25)]


def test_an_interrupt_ends_a_job_that_is_under_way():
    def interrupt(index, share):
        if share == 0.5:
            raise KeyboardInterrupt

    outcomes = run_jobs([Job(identify), Job(hang), Job(hang)], workers=1, progress=interrupt)
    pid = next(outcomes)[1].value[0]
    with pytest.raises(KeyboardInterrupt):
        next(outcomes)
    assert not alive(pid)


def test_a_worker_ends_when_its_parent_is_killed():
    script = """if True:
        import os, time
        from storagegym.support.workers.pool import Job, run_jobs
        list(run_jobs([Job(lambda progress: print(os.getpid(), flush=True) or time.sleep(60))]))"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as parent:
        pid = int(parent.stderr.readline())
        assert alive(pid)
        parent.kill()
        parent.communicate(timeout=30)  # the pipe closes when the worker has ended too


@pytest.mark.parametrize(
    ("job", "workers", "message"),
    [(Job(crash), -1, "jobs must be"), (Job(crash, time_limit=0), 1, "time_limit must be above")],
)
def test_bad_options_are_refused(job, workers, message):
    with pytest.raises(InputError, match=message):
        run_jobs([job], workers)


def alive(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True
