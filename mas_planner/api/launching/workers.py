"""Spread simulations over this machine's cores, or over a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config

from mas_planner.errors import InputError, MissionError, import_optional

Job = TypeVar("Job")
Result = TypeVar("Result")
# Seconds. Longer waits suit a slow cluster, and delay the error for a wrong address. By judgement.
CONNECT_TIMEOUT, WORKER_TIMEOUT = 10, 120


def in_parallel(
    work: Callable[[Job], Result], jobs: Iterable[Job], scheduler: str | None = None
) -> Iterator[Result]:
    """The results in the jobs' order. Jobs are drawn only as workers come free."""
    with ExitStack() as stack:
        if scheduler is not None:
            client = stack.enter_context(_connect(scheduler))
            stack.enter_context(client.as_current())
            stack.enter_context(parallel_config(backend="dask", client=client))
        parallel = Parallel(n_jobs=-1, return_as="generator", batch_size=1, max_nbytes=None)
        yield from parallel(delayed(work)(job) for job in jobs)


def _connect(scheduler: str) -> Any:
    distributed = import_optional("distributed", "'dask[distributed]'", "--scheduler")
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {scheduler}: no Dask scheduler answers there ({error}); give the "
            "address that `dask scheduler` prints"
        ) from None
    try:
        client.wait_for_workers(1, timeout=WORKER_TIMEOUT)
    except TimeoutError:
        client.close()
        raise MissionError(
            f"the cluster has no workers; start one with `dask worker {scheduler} --nthreads 1`"
        ) from None
    return client
