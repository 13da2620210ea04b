"""Spreading work with `dask.distributed`, which does the scheduling and the retrying."""

import contextlib
import functools
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from jaxsrc.batch._task import Task
from jaxsrc.foundations import InputError
from jaxsrc.solvers import keep_to_card, use_device

T = TypeVar("T")
_ONE_AT_A_TIME = threading.Lock()
"""A worker may have many threads, but they share Matplotlib's settings and the device."""
PATIENCE_S = 60.0
"""With no worker left. One that is only being restarted is back in seconds."""
_GLANCE_S, _CENSUS_S = 0.02, 1.0


@functools.cache
def _set_up(device: str) -> None:
    """dask-cuda shows every GPU to every worker, and only puts the worker's own first."""
    import jax

    if jax.config.read("jax_cuda_visible_devices") == "all":
        keep_to_card(0)
    use_device(device)


class _ResultWaiter:
    """Waits for results, but not for ever once the workers have gone."""

    def __init__(self, client: Any) -> None:
        self._client, self._told = client, False
        self._asked = 0.0
        self._last_seen: float | None = None

    def wait(self, ready: Callable[[], bool]) -> None:
        while not ready():
            time.sleep(_GLANCE_S)
            if time.monotonic() - self._asked > _CENSUS_S:
                self.threads()

    def threads(self) -> int:
        count, self._asked = sum(self._client.nthreads().values()), time.monotonic()
        if count:
            self._last_seen, self._told = self._asked, False
        elif self._last_seen is not None and self._asked - self._last_seen > PATIENCE_S:
            raise ChildProcessError(
                "No Dask worker is left. See their logs for a wall time or a memory limit, start "
                "others, and run the command again to resume."
            )
        elif not self._told:
            self._told = True
            first = "The Dask scheduler has no worker yet. Waiting for the first."
            gone = f"No Dask worker is left. Waiting {PATIENCE_S:.0f} s for another."
            print(first if self._last_seen is None else gone, file=sys.stderr, flush=True)
        return count


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install jaxsrc with the extra dask.") from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, as tls://host:8786."
        ) from None
    with client:
        yield client


def _on_worker(device: str, function: Callable[..., T], *arguments: Any) -> T:
    with _ONE_AT_A_TIME:
        _set_up(device)
        return function(*arguments)


def map_on_cluster(
    client: Any, device: str, function: Callable[..., Any], items: Sequence[T], *shared: Any
) -> Iterator[tuple[T, Any]]:
    """`function(*shared, item)` of each item as it finishes, or the error that ended it.

    Dask moves a dead worker's items to the others, but blames every item that was queued there,
    and gives them all up after a few deaths. So those are tried again at the end, one at a time.
    """
    import distributed

    # A task's result, unlike scattered data, is sent again if the worker that holds it dies.
    held = [client.submit(_identity, value, pure=False) for value in shared]

    waiter = _ResultWaiter(client)

    def outcomes(queue: Sequence[T], alone: bool) -> Iterator[tuple[T, Any]]:
        waiting = list(reversed(queue))
        running: dict[str, T] = {}
        finished = distributed.as_completed(loop=client.loop)
        while waiting or running:
            # Only a few items a worker are in flight, so that results never pile up.
            capacity = 1 if alone else 4 * max(waiter.threads(), 1)
            while waiting and len(running) < capacity:
                future = client.submit(_on_worker, device, function, *held, waiting[-1], pure=False)
                running[future.key] = waiting.pop()
                finished.add(future)
            waiter.wait(finished.has_ready)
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


def _identity(value: T) -> T:
    return value


def run_on_cluster(tasks: Sequence[Task], device: str, address: str) -> Iterator[tuple[Task, str]]:
    left = {task.out: task for task in tasks}
    with connect(address) as client:
        try:
            for task, outcome in map_on_cluster(client, device, Task.run, tasks):
                failed = not isinstance(outcome, str)
                yield (
                    left.pop(task.out),
                    f"{type(outcome).__name__}: {outcome}" if failed else outcome,
                )
        except ChildProcessError as error:  # The catalogue still lists what was finished.
            yield from ((task, str(error)) for task in left.values())
