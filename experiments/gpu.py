"""What a GPU would do, read from programs that are compiled for one with none present.

    pip install ".[gpu-estimate]" && python -m experiments.gpu

Nothing runs on a card, so every speed here is an estimate.
"""

from jax.experimental import topologies

CARDS = {
    # Multiprocessors, their float32 units and shared bytes, GHz, bytes a second, L2 bytes, GiB.
    "sm_80": (108, 64, 167_936, 1.41, 2.039e12, 40 * 2**20, 80),  # A100 SXM
    "sm_90": (132, 128, 233_472, 1.98, 3.352e12, 50 * 2**20, 80),  # H100 SXM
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
