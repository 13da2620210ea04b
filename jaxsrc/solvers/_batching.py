"""Running a function over any number of rows: in chunks, on every local device, in flat memory."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, ArrayLike, Float

from jaxsrc.solvers._compiling import tuned_jit
from jaxsrc.solvers._devices import (
    DeviceFacts,
    device_facts,
    local_mesh,
    run_in_background,
    threads,
)

BLOCK = 128
"""Rows are handed to a CPU in multiples of this, so that one compiled shape serves every batch."""
_CPU_CHUNK_BYTES = 700_000
"""A chunk that stays in a core's own cache runs twice as fast as one that does not."""
_CPU_MOST_ROWS = 8
_GPU_CHUNK_BYTES = 2**29
"""The same on every card, so that a result does not depend on how many workers share one."""
_GPU_MOST_ROWS = 2**16
_GROWTH, _PADDED = 4, 1.25
"""From one size of block to the next, and the most that one is over the rows that are left."""
_STORED_ROWS = 256
"""Past this many rows, reverse mode recomputes each chunk rather than store them all."""

Kernel = Callable[[Any, Float[Array, "row n"]], Any]


def chunk_rows(row_bytes: int, device: DeviceFacts) -> int:
    """How many rows to work on at once, given the working set of one: a power of two."""
    if device.platform == "cpu":
        rows = min(_CPU_CHUNK_BYTES // row_bytes, _CPU_MOST_ROWS)
    else:
        rows = min(_GPU_CHUNK_BYTES // row_bytes, _GPU_MOST_ROWS)
    return 2 ** (max(rows, 1).bit_length() - 1)


def _pad_rows(rows: Float[Array, "row n"], multiple: int) -> Float[Array, "more n"]:
    xp: Any = np if isinstance(rows, np.ndarray) else jnp
    extra = -rows.shape[0] % multiple
    return xp.pad(rows, ((0, extra), (0, 0)), mode="edge") if extra else rows


def in_chunks(kernel: Kernel, shared: Any, rows: Float[Array, "row n"], chunk: int) -> Any:
    """`kernel(shared, rows)`, a chunk at a time. Traceable and differentiable."""
    count = rows.shape[0]
    if count <= chunk:
        return kernel(shared, rows)
    body = functools.partial(kernel, shared)
    if count + -count % chunk > _PADDED * count:
        chunk = -(-count // -(-count // chunk))  # As many pieces, but of even size.
    pieces = _pad_rows(rows, chunk).reshape(-1, chunk, rows.shape[1])
    results = jax.lax.map(jax.checkpoint(body) if count > _STORED_ROWS else body, pieces)
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[:count], results)


@tuned_jit("kernel", "chunk", "mesh", tuning="short loops")
def on_devices(
    kernel: Kernel, shared: Any, rows: Float[Array, "row n"], chunk: int, mesh: Mesh
) -> Any:
    return jax.shard_map(
        lambda shared, rows: in_chunks(kernel, shared, rows, chunk),
        mesh=mesh,
        in_specs=(PartitionSpec(), PartitionSpec("rows")),
        out_specs=PartitionSpec("rows"),
        check_vma=False,
    )(shared, rows)


class Program(NamedTuple):
    """What `in_chunks` needs, to run a kernel inside a larger program on one device."""

    kernel: Kernel
    shared: Any
    chunk: int


class Batched:
    """`kernel(shared, rows)` for concrete rows of any number, sharded over the local devices.

    Batches are cut into blocks of a few fixed sizes, so a new batch size seldom compiles.
    `cpu_rows` sets a CPU's chunk, for a kernel whose rows share the products of large matrices.
    """

    def __init__(
        self, kernel: Kernel, shared: Any, row_bytes: int, block: int = BLOCK, cpu_rows: int = 0
    ) -> None:
        self._kernel, self._mesh, self._block = kernel, local_mesh(), block
        self._shared = jax.device_put(shared, NamedSharding(self._mesh, PartitionSpec()))
        self._chunk = chunk_rows(row_bytes, device := device_facts())
        if cpu_rows and device.platform == "cpu":
            self._chunk = cpu_rows
        self.program = Program(kernel, shared, self._chunk)
        self._proven: set[int] = set()
        self._threads = threads()

    def _sizes(self, count: int) -> Iterator[int]:
        """The sizes of the blocks. The last is padded by a quarter, or up to the least size."""
        step = self._mesh.size * self._threads * min(self._chunk, _CPU_MOST_ROWS)
        least = step if count <= step else -(-self._block // step) * step
        while count > 0:
            size, most = least, self._chunk * self._mesh.size
            while size < most and min(_GROWTH * size, most) <= _PADDED * count:
                size = min(_GROWTH * size, most)
            yield size
            count -= size

    def block(self, rows: Float[Array, "row n"]) -> Any:
        """One call on the devices. Unless threads share it, nothing waits for the results."""
        if self._threads == 1 or len(rows) % self._threads:
            return self._on_devices(rows)

        def to_host(part: Any) -> Any:
            return jax.device_get(self._on_devices(part))

        parts = np.split(np.asarray(rows), self._threads)
        begun = [run_in_background(to_host, part) for part in parts]
        return jax.tree.map(lambda *parts: np.concatenate(parts), *(f.result() for f in begun))

    def _on_devices(self, rows: Float[Array, "row n"]) -> Any:
        count = rows.shape[0]
        padded = _pad_rows(rows, self._mesh.size)
        placed = jax.device_put(padded, NamedSharding(self._mesh, PartitionSpec("rows")))
        while True:
            chunk = min(self._chunk, len(padded) // self._mesh.size)
            try:
                results = on_devices(self._kernel, self._shared, placed, chunk, self._mesh)
                # Running out of memory shows only on waiting, so wait once for each size.
                if len(padded) not in self._proven:
                    jax.block_until_ready(results)
                    self._proven.add(len(padded))
                break
            except jax.errors.JaxRuntimeError as error:
                if "RESOURCE_EXHAUSTED" not in str(error) or chunk == 1:
                    raise
                self._chunk = chunk // 2
        return results if len(padded) == count else jax.tree.map(lambda x: x[:count], results)

    def in_whole_blocks(
        self, rows: Float[np.ndarray, "row n"], keep: Callable[[Any], Any] = lambda results: results
    ) -> Any:
        """Even a few rows fill a block, which takes less time than compiling a smaller one."""
        filled = np.pad(rows, ((0, max(self._block - len(rows), 0)), (0, 0)), "edge")
        return jax.tree.map(lambda leaf: leaf[: len(rows)], self(filled, keep))

    def __call__(
        self, rows: Float[ArrayLike, "row n"], keep: Callable[[Any], Any] = lambda results: results
    ) -> Any:
        """The part of each row's results that `keep` selects, gathered in NumPy arrays."""
        table = np.asarray(rows, dtype=jnp.result_type(float))
        gathered: Any = None
        waiting: list[tuple[int, Any]] = []
        start = 0
        for size in self._sizes(len(table)):
            waiting.append((start, keep(self.block(_pad_rows(table[start : start + size], size)))))  # type: ignore[arg-type]
            start += size
            # One block runs while the one before it is copied out.
            while len(waiting) > (start < len(table)):
                at, results = waiting.pop(0)
                if gathered is None:
                    gathered = jax.tree.map(
                        lambda leaf: np.empty((len(table), *leaf.shape[1:]), leaf.dtype), results
                    )
                for whole, part in zip(*map(jax.tree.leaves, (gathered, results)), strict=True):
                    whole[at : at + len(part)] = np.asarray(part)[: len(table) - at]
        return gathered
