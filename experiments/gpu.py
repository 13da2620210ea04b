"""What a GPU would do, read from programs that are compiled for one with none present.

    pip install ".[gpu-estimate]" && python -m experiments.gpu

Nothing runs on a card, so this counts work and gives no speed.
"""

import os

import jax
import numpy as np
from jax.experimental import topologies

import jaxsrc
from experiments.common import example_problem, table
from jaxsrc.core import evaluate
from jaxsrc.gpu_check import _hlo
from jaxsrc.methods.scardec import cached_table, evaluate_packed, pack_table
from jaxsrc.solvers import _kernels, _native

ROWS = 1024
CARDS = {
    # Multiprocessors, their float32 units and shared bytes, GHz, bytes a second, L2 bytes, GiB.
    "sm_75": (40, 64, 65_536, 1.59, 0.32e12, 4 * 2**20, 16),
    "sm_80": (108, 64, 167_936, 1.41, 2.039e12, 40 * 2**20, 80),  # SXM
    "sm_90": (132, 128, 233_472, 1.98, 3.352e12, 50 * 2**20, 80),  # SXM
}


def described(card):
    """A device of JAX that can be compiled for, from XLA's `GpuTargetConfigProto` as text."""
    cores, units, shared, clock_ghz, bandwidth, cache, memory_gib = CARDS[card]
    text = f"""platform_name: "CUDA" device_description_str: "{card}" gpu_device_info {{
        cuda_compute_capability {{ major: {card[3]} minor: {card[4]} }}
        core_count: {cores} fpus_per_core: {units} clock_rate_ghz: {clock_ghz}
        memory_bandwidth: {bandwidth:.0f} l2_cache_size: {cache}
        device_memory_size: {memory_gib * 2**30}
        shared_memory_per_core: {shared} shared_memory_per_block_optin: {shared - 1024}
        shared_memory_per_block: 49152 threads_per_warp: 32
        threads_per_block_limit: 1024 threads_per_core_limit: 2048
        registers_per_core_limit: 65536 registers_per_block_limit: 65536
        block_dim_limit_x: {2**31 - 1} block_dim_limit_y: 65535 block_dim_limit_z: 65535 }}"""
    found = topologies.get_topology_desc(platform="cuda", target_config=text, topology="1x1x1")
    return found.devices[0]


def _compiled(card, function, *arguments):
    on_card = jax.sharding.SingleDeviceSharding(described(card))
    kinds = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(np.shape(x), jax.typeof(x).dtype, sharding=on_card),
        arguments,
    )
    compiled = jax.jit(lambda *given: function(*given)).lower(*kinds).compile()
    counts = _hlo.work(_hlo.computations(compiled.as_text()), open_trips=1)
    return dict(counts, scratch=compiled.memory_analysis().temp_size_in_bytes)


def programs(misfit, has_kernels):
    """Each with its arguments and its number of candidates."""
    sources, places = np.ones((ROWS, 4), "f4"), (np.ones(6), 20.0, *np.ones((2, 421)), np.ones(288))
    gradient = jax.grad(lambda sources, misfit: evaluate(misfit, sources).misfit.sum())
    if has_kernels:
        return {
            "Misfit, CUDA kernel": (ROWS, evaluate_packed, pack_table(misfit), sources),
            "Gradient, CUDA kernel": (ROWS, gradient, sources, misfit),
        }
    modes = jaxsrc.greens.normal_modes()
    return {
        "Misfit, plain JAX": (ROWS, evaluate, misfit, sources),
        "Mode sums": (1, jaxsrc.greens.mode_seismograms, modes, *places),
    }


def main():
    jaxsrc.use_device("cpu", cache=False)
    misfit, rows = jax.device_get(cached_table(example_problem())[0]), []
    # There is no card to try the kernels on, but XLA must find their launcher to compile.
    _native.register("cuda")
    _kernels._faults["cuda"] = None
    for switch in ("on", "off"):
        os.environ[_kernels.SWITCH] = switch
        jax.clear_caches()
        for name, (count, *program) in programs(misfit, switch == "on").items():
            for card in CARDS:
                work = _compiled(card, *program)
                counts = (work.get(key, 0) for key in ("launches", "round trips", "scatters"))
                sizes = (f"{work[key] / count / 1e6:.3f}" for key in ("bytes", "scratch"))
                rows.append((name, card, count, *counts, *sizes))
    header = ["", "Card", "Rows", "Launches", "Round trips", "Scatters"]
    table([*header, "MB moved a row", "MB of scratch a row"], rows)


if __name__ == "__main__":
    main()
