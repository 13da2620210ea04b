"""Spreading work with `dask.distributed`, which does the scheduling and the retrying."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from jaxsrc._device import use_device
from jaxsrc._errors import InputError
from jaxsrc.batch._task import Task

T = TypeVar("T")
_ONE_AT_A_TIME = threading.Lock()
"""A worker may have many threads, but they share Matplotlib's settings and the device."""
_set_up = functools.cache(use_device)


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install jaxsrc with the extra dask.") from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, as tcp://host:8786."
        ) from None
    with client:
        yield client


def _on_worker(device: str, function: Callable[..., T], *arguments: Any) -> T:
    with _ONE_AT_A_TIME:
        _set_up(device)
        return function(*arguments)


def spread(
    client: Any, device: str, function: Callable[..., Any], items: Sequence[T], *shared: Any
) -> Iterator[tuple[T, Any]]:
    """`function(*shared, item)` of each item as it finishes, or the error that ended it.

    Dask moves a dead worker's items to the others, but blames every item that was queued there,
    and gives them all up after a few deaths. So those are tried again at the end, one at a time.
    """
    import distributed

    # A task's result, unlike scattered data, is sent again if the worker that holds it dies.
    held = [client.submit(_itself, value, pure=False) for value in shared]

    def outcomes(queue: Sequence[T], alone: bool) -> Iterator[tuple[T, Any]]:
        waiting = list(reversed(queue))
        running: dict[str, T] = {}
        finished = distributed.as_completed(loop=client.loop)
        while waiting or running:
            # Only a few items a worker are in flight, so that results never pile up.
            room = 1 if alone else 4 * max(sum(client.nthreads().values()), 1)
            while waiting and len(running) < room:
                future = client.submit(_on_worker, device, function, *held, waiting[-1], pure=False)
                running[future.key] = waiting.pop()
                finished.add(future)
            future = next(finished)
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            yield running.pop(future.key), outcome

    suspects = []
    for item, outcome in outcomes(items, alone=False):
        if isinstance(outcome, distributed.KilledWorker):
            suspects.append(item)
        else:
            yield item, outcome
    yield from outcomes(suspects, alone=True)


def _itself(value: T) -> T:
    return value


def _run(task: Task) -> str:
    return task.begin()()


def run_on_cluster(tasks: Sequence[Task], device: str, address: str) -> Iterator[tuple[Task, str]]:
    with connected(address) as client:
        for task, outcome in spread(client, device, _run, tasks):
            yield (
                task,
                outcome if isinstance(outcome, str) else f"{type(outcome).__name__}: {outcome}",
            )
