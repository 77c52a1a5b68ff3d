"""Each kind of fault is found, at its line. That line is marked `here`."""

import numpy as np
import pytest
from on_device import needs_device, on_device

from synapshot.devices.virtual import card
from synapshot.devices.virtual.faults import KernelFault

pytestmark = needs_device
cuda = pytest.importorskip("numba.cuda")


def lost_update(a, fresh):
    a[cuda.grid(1) // 2] += 1  # here


def across_blocks(a, fresh):
    a[cuda.threadIdx.x] = cuda.blockIdx.x + 5  # here


def in_place_stencil(a, fresh):
    i = cuda.grid(1)
    left = a[max(0, i - 1)]  # here
    cuda.syncthreads()
    a[i] = left + 0.5


def no_barrier(a, fresh):
    shared, i = cuda.shared.array(64, np.float64), cuda.threadIdx.x
    shared[i] = 0
    cuda.syncthreads()
    shared[i] = a[i]  # here
    a[cuda.grid(1)] = shared[63 - i]


def in_step_by_luck(a, fresh):
    shared, i = cuda.shared.array(64, np.float64), cuda.threadIdx.x
    shared[i] = i
    cuda.syncthreads()
    if i < 2:
        shared[i] += shared[i + 2]  # here
    if i == 0:
        a[cuda.blockIdx.x] = shared[0] + shared[1]


def half_a_warp(a, fresh):
    shared, i = cuda.shared.array(64, np.float64), cuda.threadIdx.x
    shared[i] = a[i]  # here
    cuda.syncwarp(0xFFFF if cuda.laneid < 16 else 0xFFFF0000)
    fresh[cuda.grid(1)] = shared[i ^ 16]  # here


def atomic_and_plain(a, fresh):
    cuda.atomic.add(a, 0, 1)
    fresh[cuda.grid(1)] = a[0]  # here


def past_the_end(a, fresh):
    fresh[cuda.grid(1)] = a[cuda.grid(1) + 1]  # here


def far_before_the_start(a, fresh):
    a[cuda.grid(1) - 10**7] = 0  # here


@cuda.jit(device=True)
def _put(shared, i):
    shared[i + 1] = i  # here


def past_shared(a, fresh):
    shared, other = cuda.shared.array(64, np.float64), cuda.shared.array(64, np.float64)
    other[cuda.threadIdx.x] = 1
    _put(shared, cuda.threadIdx.x)
    cuda.syncthreads()
    a[cuda.grid(1)] = shared[5] + other[5]


def past_local(a, fresh):
    own = cuda.local.array(50, np.float64)
    for k in range(cuda.threadIdx.x + 1):
        own[k] = a[k]  # here
    fresh[cuda.grid(1)] = own[cuda.threadIdx.x // 2]


def unwritten_global(a, fresh):
    fresh[cuda.grid(1)] += 1  # here


def unwritten_in_the_next_block(a, fresh):
    shared = cuda.shared.array(64, np.float64)
    if cuda.blockIdx.x == 0:
        shared[cuda.threadIdx.x] = a[0]
    cuda.syncthreads()
    fresh[cuda.grid(1)] = shared[63 - cuda.threadIdx.x]  # here


def early_return(a, fresh):
    if cuda.grid(1) >= 100:
        return
    cuda.syncthreads()  # here
    a[cuda.grid(1)] = 0


def uneven_loop(a, fresh):
    for k in range(cuda.threadIdx.x, 100, 64):
        cuda.atomic.add(a, k, 1)
        cuda.syncthreads()  # here


def lanes_apart(a, fresh):
    if cuda.laneid < 16:
        fresh[cuda.grid(1)] = cuda.shfl_down_sync(0xFFFFFFFF, a[cuda.grid(1)], 1)  # here
    cuda.syncthreads()


FAULTS = {
    "data race": "lost_update across_blocks in_place_stencil no_barrier in_step_by_luck "
    "half_a_warp atomic_and_plain",
    "access out of bounds": "past_the_end far_before_the_start past_shared past_local",
    "read of memory that was never written": "unwritten_global unwritten_in_the_next_block",
    "barrier that not all threads reach": "early_return uneven_loop",
    "warp operation that not all threads reach": "lanes_apart",
}


@on_device
@pytest.mark.parametrize(
    ("fault", "name"), [(fault, name) for fault, names in FAULTS.items() for name in names.split()]
)
def test_a_fault_names_its_line(fault, name):
    with pytest.raises(KernelFault, match=f"(?s)^{fault} in kernel `{name}`.*py:[^\n]*# here"):
        cuda.jit(globals()[name])[2, 64](np.arange(128.0), cuda.device_array(128))


@on_device
def test_launches_beyond_the_limits():
    kernel, a = cuda.jit(lost_update), np.zeros(1)
    for shape, words in (
        ((1, 1025), "1,025 threads"),
        ((1, (1, 1, 65)), "block of 65 along z"),
        (((1, 70000), 1), "grid of 70,000 along y"),
        ((0, 1), "grid of 0"),
        ((1, 1, 0, 50000), "50,000 bytes of shared memory"),
    ):
        with pytest.raises(KernelFault, match=f"launch beyond a device's limits.*{words}"):
            kernel[shape](a, a)


@on_device
def test_memory_of_another_device():
    kernel, there = cuda.jit(past_the_end), cuda.to_device(np.zeros(9))
    with cuda.gpus[1], pytest.raises(KernelFault, match="another device"):
        kernel[1, 1](there, np.zeros(9))


def test_registers_limit_a_block_and_the_occupancy():
    assert [card.occupancy(n, 256, 0) for n in (64, 65, 96, 128, 255)] == [1, 0.75, 0.5, 0.5, 0.25]
    assert card.occupancy(32, 256, 40000) == 0.25 and card.occupancy(32, 32, 0) == 0.5
    assert "allow 512" in card.refusal((1, 1, 1), (1024, 1, 1), 0, 128, None, False)
    assert "160 can run at once" in card.refusal((161, 1, 1), (256, 1, 1), 0, 64, None, True)
