"""The clock of the benchmark."""

import statistics
import timeit

import jax


def seconds(function, repeat=3):
    """The median of a few timings, after a call that compiles."""
    jax.block_until_ready(function())
    return statistics.median(
        timeit.repeat(lambda: jax.block_until_ready(function()), number=1, repeat=repeat)
    )
