"""The card that is imitated: one with the limits of a Tesla T4."""

import math

NAME = "virtual GPU"
MEMORY = 15 * 2**30
PROCESSORS, THREADS, BLOCKS, REGISTERS, SHARED = 40, 1024, 16, 2**16, 2**16  # the last four in each
MOST_THREADS, MOST_SHARED = 1024, 48 * 1024  # in a block
_BLOCK, _GRID = (1024, 1024, 64), (2**31 - 1, 65535, 65535)
Shape = tuple[int, int, int]

# By the names of the driver's interface. The rest are 0.
ATTRIBUTES = {
    **{f"MAX_BLOCK_DIM_{axis}": most for axis, most in zip("XYZ", _BLOCK, strict=True)},
    **{f"MAX_GRID_DIM_{axis}": most for axis, most in zip("XYZ", _GRID, strict=True)},
    "COMPUTE_CAPABILITY_MAJOR": 7,
    "COMPUTE_CAPABILITY_MINOR": 5,
    "WARP_SIZE": 32,
    "MULTIPROCESSOR_COUNT": PROCESSORS,
    "MAX_THREADS_PER_BLOCK": MOST_THREADS,
    "MAX_THREADS_PER_MULTIPROCESSOR": THREADS,
    "MAX_BLOCKS_PER_MULTIPROCESSOR": BLOCKS,
    "MAX_REGISTERS_PER_BLOCK": REGISTERS,
    "MAX_REGISTERS_PER_MULTIPROCESSOR": REGISTERS,
    "MAX_SHARED_MEMORY_PER_BLOCK": MOST_SHARED,
    "MAX_SHARED_MEMORY_PER_BLOCK_OPTIN": SHARED,
    "MAX_SHARED_MEMORY_PER_MULTIPROCESSOR": SHARED,
    "TOTAL_CONSTANT_MEMORY": 2**16,
    "SINGLE_TO_DOUBLE_PRECISION_PERF_RATIO": 32,
    "CAN_MAP_HOST_MEMORY": 1,
    "UNIFIED_ADDRESSING": 1,
    "MANAGED_MEMORY": 1,
    "CONCURRENT_MANAGED_ACCESS": 1,
    "COOPERATIVE_LAUNCH": 1,
}


def most_warps(registers: int) -> int:
    """On one processor. Each of its four parts gives out registers to a warp 256 at a time."""
    return min(THREADS // 32, REGISTERS // 4 // (256 * math.ceil(max(1, registers) / 8)) * 4)


def resident_blocks(registers: int, threads: int, shared: int) -> int:
    by_shared = SHARED // (256 * math.ceil(shared / 256)) if shared else BLOCKS
    return min(BLOCKS, by_shared, most_warps(registers) // math.ceil(threads / 32))


def occupancy(registers: int, threads: int, shared: int) -> float:
    """The share of a processor's warps that such blocks can keep busy."""
    return resident_blocks(registers, threads, shared) * math.ceil(threads / 32) * 32 / THREADS


def refusal(
    grid: Shape, block: Shape, shared: int, registers: int, bound: int | None, together: bool
) -> str | None:
    """Why a device would not launch this. `together` is for a cooperative launch."""
    threads, blocks = math.prod(block), math.prod(grid)
    if threads > MOST_THREADS:
        return f"{threads:,} threads in a block, where {MOST_THREADS:,} is the most"
    for name, shape, limits in (("block", block, _BLOCK), ("grid", grid, _GRID)):
        for axis, size, most in zip("xyz", shape, limits, strict=True):
            if not 0 < size <= most:
                return f"a {name} of {size:,} along {axis}, which must be from 1 to {most:,}"
    if bound and threads > bound:
        return f"{threads:,} threads in a block, where its launch bounds allow {bound:,}"
    if shared > MOST_SHARED:
        return f"{shared:,} bytes of shared memory in a block, where {MOST_SHARED:,} is the most"
    if threads > (most := 32 * most_warps(registers)):
        return f"{threads:,} threads in a block, where its {registers} registers allow {most:,}"
    if together and blocks > (most := PROCESSORS * resident_blocks(registers, threads, shared)):
        return f"{blocks:,} blocks that wait for each other, where {most:,} can run at once"
    return None
