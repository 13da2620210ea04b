"""A catalogue on one machine: worker processes that take the earthquakes in turn.

Each reads, screens, fits and draws. The workers share the GPUs directly, each with a part of one
card's memory. Without a GPU, a worker's own core is its device.

With GPUs, the workers take the cards in turn and share them directly. There are as many as nine
tenths of the cards' memory allows at 3 GB each, and `XLA_CLIENT_MEM_FRACTION` gives each its part
unless you have set it. If other jobs hold some of that memory, ask for fewer workers. A worker that
cannot start on its card says so, and leaves its earthquakes to the others.
"""

import collections
import contextlib
import gc
import multiprocessing
import multiprocessing.connection
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import threadpoolctl

from jaxsrc.batch._cards import Card, Share, shares_of, visible_cards
from jaxsrc.batch._task import Task
from jaxsrc.foundations import InputError, follow_parent, reason_of, usable_cores
from jaxsrc.records import UNPACKED
from jaxsrc.saving import scratch_folder
from jaxsrc.solvers import cpu_devices_wanted, note_cpu_for_gpu, use_device

_WORKER_BYTES = 2 * 2**30
_DIED = "Its worker process died. Run the command again to resume."


class Place(NamedTuple):
    """Where a worker computes."""

    cores: int
    share: Share | None = None
    why_no_card: str | None = None

    def take(self) -> None:
        if self.share:
            self.share.claim()
        if self.why_no_card:
            note_cpu_for_gpu(self.why_no_card)
        use_device("gpu" if self.share else "cpu", cores=self.cores)


def usual_workers(cards: Sequence[Card]) -> int:
    """One for each core, as far as the memory of the host and of the cards allows."""
    count = usable_cores() if cards or cpu_devices_wanted() else 1
    with contextlib.suppress(ValueError, OSError, AttributeError):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        count = min(count, memory // _WORKER_BYTES)
    if cards:
        count = min(count, sum(card.most_workers for card in cards))
    return max(count, len(cards), 1)


def _work(pipe: Any, place: Place, scratch: Path) -> None:
    """Its first reply is None, or why it cannot start. Each later one is a task's outcome."""
    follow_parent()
    tempfile.tempdir = str(scratch)
    with contextlib.suppress(EOFError, ConnectionError, KeyboardInterrupt):
        try:
            place.take()
        except Exception as error:
            pipe.send(reason_of(error))
            return
        pipe.send(None)
        with threadpoolctl.threadpool_limits(place.cores):
            while True:
                pipe.send(pipe.recv().run())
                gc.collect()


@contextlib.contextmanager
def _starter() -> Iterator[Callable[[Place], Any]]:
    """Yield a function that starts a worker, and gives the pipe to it.

    The workers end with the block, and so does the folder in which they unpack archives.
    """
    # Spawned, never forked: a fork would copy JAX's threads in the middle of their work.
    context = multiprocessing.get_context("spawn")

    def start(place: Place) -> Any:
        ours, theirs = context.Pipe()
        worker = context.Process(target=_work, args=(theirs, place, scratch), daemon=True)
        worker.start()
        theirs.close()
        for ending in (worker.join, worker.kill, ours.close):
            ends.callback(ending)
        return ours

    with contextlib.ExitStack() as ends:
        scratch = ends.enter_context(scratch_folder(Path(tempfile.gettempdir()), UNPACKED))
        yield start


def run_on_workers(tasks: Sequence[Task], places: Sequence[Place]) -> Iterator[tuple[Task, str]]:
    """Each task's outcome as it comes. A worker holds one earthquake at a time.

    A worker that cannot start, as on a card that admits one process, leaves its work to the others.
    """
    waiting, refusal = collections.deque(tasks), _DIED
    with _starter() as start:
        workers: dict[Any, tuple[Place, Task | None]] = {start(p): (p, None) for p in places}
        while workers:
            pipe: Any = multiprocessing.connection.wait(list(workers))[0]
            place, task = workers.pop(pipe)
            try:
                reply = pipe.recv()
            except (EOFError, OSError):
                reply = _DIED
            if task is None and reply is not None:
                refusal = reply
                print(f"Warning: A worker could not start. {reply}", file=sys.stderr)
                pipe.close()
            elif not waiting:
                pipe.close()
            elif reply is _DIED:
                workers[start(place)] = place, None
            else:
                workers[pipe] = place, waiting.popleft()
                with contextlib.suppress(OSError):  # A worker that has died shows in its reply.
                    pipe.send(workers[pipe][1])
            if task is not None:
                yield task, reply
        yield from ((task, refusal) for task in waiting)


def places_for(device: str, workers: int | None, most: int) -> list[Place]:
    """A place for each worker, of which there are `most` at most."""
    cards, fault = [], None
    try:
        cards = [] if device == "cpu" else visible_cards()
    except ChildProcessError as error:
        if device == "gpu":
            raise InputError(str(error)) from None
        fault = str(error)
    count = min(workers or usual_workers(cards), most)
    cores = max(usable_cores() // count, 1)
    if cards:
        return [Place(cores, share) for share in shares_of(cards, count)]
    return [Place(cores, None, fault)] * (1 if device == "gpu" else count)


def run_locally(
    tasks: Sequence[Task], device: str, workers: int | None
) -> Iterator[tuple[Task, str]]:
    places = [] if 1 in (workers, len(tasks)) else places_for(device, workers, len(tasks))
    if len(places) > 1:
        yield from run_on_workers(tasks, places)
        return
    use_device(device)
    for task in tasks:
        yield task, task.run()
        gc.collect()
