"""Running numbered trials in this process, on every core, or on a Dask cluster."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from typing import Any, TypeAlias

from threadpoolctl import threadpool_limits

from sf_gtomo import __version__
from sf_gtomo.gaussian.checks import check_count
from sf_gtomo.progress import progress_bar
from sf_gtomo.validation.checkpoint import Outcomes, open_checkpoint

Trial: TypeAlias = Callable[[int], dict[str, Any]]
"""Gives JSON values that depend on nothing but the trial's index."""

MOST_TRIALS = 10**7
"""A report keeps every trial in memory, at about a kilobyte each."""

_LARGEST_BATCH = 20
# Strawberry Fields builds programs through a global, so a worker's threads must take turns.
_ONE_BATCH_AT_A_TIME = threading.RLock()


def run_sweep(
    trial: Trial,
    count: int,
    description: Mapping[str, Any],
    *,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """Return the outcomes of trials 0 to `count` - 1, in order.

    `description` holds all that decides them, so that a checkpoint serves only its own sweep.
    """
    if workers is not None:
        workers = check_count("workers", workers, maximum=_most_workers())
        if scheduler is not None:
            raise ValueError("give workers or a scheduler, not both: a cluster has its own workers")
    with open_checkpoint(checkpoint, {**description, "version": __version__}) as (finished, keep):
        pending = [index for index in range(count) if index not in finished]
        if pending:
            if scheduler is None:
                batches = _on_this_machine(trial, pending, workers)
            else:
                batches = _on_cluster(trial, pending, scheduler)
            shown = progress_bar(progress, "trials", total=count, initial=count - len(pending))
            with shown as bar, closing(batches):
                for outcomes in batches:
                    keep(outcomes)
                    finished.update(outcomes)
                    bar.update(len(outcomes))
    return [finished[index] for index in range(count)]


def _most_workers() -> int:
    # Each is a process with its own copy of the libraries, so far more than the cores only swap.
    return max(64, 4 * (os.cpu_count() or 1))


def _run_batch(trial: Trial, indices: list[int]) -> Outcomes:
    # The last digits of a matrix product depend on how many threads shared it.
    with _ONE_BATCH_AT_A_TIME, threadpool_limits(1):
        return {index: trial(index) for index in indices}


def _batches(indices: list[int], workers: int) -> list[list[int]]:
    size = max(1, min(_LARGEST_BATCH, len(indices) // (32 * workers)))
    return [indices[start : start + size] for start in range(0, len(indices), size)]


def _on_this_machine(
    trial: Trial, indices: list[int], workers: int | None
) -> Generator[Outcomes, None, None]:
    # Unlike multiprocessing, joblib takes functions from a notebook and needs no `__main__` guard.
    import joblib

    workers = min(workers or joblib.cpu_count(), len(indices))
    if workers == 1:
        with threadpool_limits(1):
            yield from ({index: trial(index)} for index in indices)
        return
    pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
    yield from pool(joblib.delayed(_run_batch)(trial, each) for each in _batches(indices, workers))


def _on_cluster(
    trial: Trial, indices: list[int], scheduler: Any
) -> Generator[Outcomes, None, None]:
    try:
        import distributed
    except ImportError:
        raise ImportError("a scheduler needs Dask: pip install 'sf-gtomo[dask]'") from None

    if not isinstance(scheduler, distributed.Client):
        if not isinstance(scheduler, str | distributed.deploy.Cluster) or scheduler == "":
            raise ValueError(
                f"scheduler must be a Dask address, cluster or client, got {scheduler!r}"
            )
        with distributed.Client(scheduler, set_as_default=False) as client:
            yield from _on_cluster(trial, indices, client)
        return
    batches = _batches(indices, max(1, len(scheduler.nthreads())))
    futures = scheduler.map(_run_batch, [trial] * len(batches), batches, pure=False)
    try:
        for future in distributed.as_completed(futures, loop=scheduler.loop):
            yield future.result()
    finally:
        scheduler.cancel(futures)
