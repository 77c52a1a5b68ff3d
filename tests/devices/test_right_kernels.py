"""Right kernels give NumPy's answers on the virtual GPU, and no fault."""

import math

import numpy as np
import pytest
from on_device import needs_device, on_device
from scipy import special

pytestmark = needs_device
cuda = pytest.importorskip("numba.cuda")
ALL = 0xFFFFFFFF


@on_device
@pytest.mark.parametrize("real", ["float64", "float32", "fast"])
def test_the_maths_library(real):
    @cuda.jit(fastmath=real == "fast")
    def kernel(a, out):
        i = cuda.grid(1)
        x, size = a[i], abs(a[i])
        found = (
            *(math.exp(x), math.expm1(x), math.log(size), math.log1p(size), math.log10(size)),
            *(math.sin(x), math.cos(x), math.tan(x), math.atan2(x, a[0]), math.asinh(x)),
            *(math.tanh(x), math.cosh(x), math.erf(x), math.gamma(size), math.lgamma(size)),
            *(math.sqrt(size), size ** a[0], math.hypot(x, a[0]), math.fmod(x, a[0]), x / a[0]),
            *(x // a[0], x % a[0], min(x, a[0]), math.copysign(a[0], x)),
        )
        for k in range(len(found)):
            out[k, i] = found[k]
        out[24, i], out[25, i], out[26, i], out[27, i] = math.floor(x), round(x), int(x), x > 0

    a = np.random.default_rng(0).normal(0, 3, 512).astype("f8" if real == "float64" else "f4")
    kernel[4, 128](a, out := np.zeros((28, 512)))
    x, size, b = a.astype(float), abs(a.astype(float)), float(a[0])
    expected = [
        *(np.exp(x), np.expm1(x), np.log(size), np.log1p(size), np.log10(size)),
        *(np.sin(x), np.cos(x), np.tan(x), np.arctan2(x, b), np.arcsinh(x)),
        *(np.tanh(x), np.cosh(x), special.erf(x), special.gamma(size), special.gammaln(size)),
        *(np.sqrt(size), size**b, np.hypot(x, b), np.fmod(x, b), x / b),
        *(x // b, x % b, np.minimum(x, b), np.copysign(b, x)),
        *(np.floor(x), np.round(x), np.trunc(x), x > 0),
    ]
    error = 1e-14 if real == "float64" else 4e-6
    np.testing.assert_allclose(out, expected, rtol=error, atol=error)


@on_device
@pytest.mark.parametrize("kind", ["int8", "uint16", "int32", "uint64", "int64"])
def test_integers(kind):
    @cuda.jit
    def kernel(a, b, out):
        i = cuda.grid(1)
        x, y, shift = a[i], b[i], a.dtype.type(i & 7)
        out[0, i], out[1, i], out[2, i], out[3, i] = x + y, x * y, x // y, x % y
        out[4, i], out[5, i], out[6, i], out[7, i] = x >> shift, x << shift, ~x ^ y, max(x, y)
        out[8, i], out[9, i], out[10, i] = x // a.dtype.type(7), x < y, cuda.popc(np.uint64(x))

    limits, rng = np.iinfo(kind), np.random.default_rng(1)
    a, b = rng.integers(limits.min + 1, limits.max, (2, 256), kind, endpoint=True)
    b, shift = (b >> (limits.bits // 2)) | 1, (np.arange(256) & 7).astype(kind)
    kernel[2, 128](a, b, out := np.zeros((11, 256), kind))
    expected = [a + b, a * b, a // b, a % b, a >> shift, a << shift, ~a ^ b, np.maximum(a, b)]
    expected += [a // 7, a < b, np.bitwise_count(a.astype("u8"))]
    np.testing.assert_array_equal(out, np.array(expected, kind))


@on_device
def test_huge_angles_complex_numbers_records_and_constants():
    table = np.arange(5.0) ** 2

    @cuda.jit
    def kernel(cells, z):
        i, squares = cuda.grid(1), cuda.const.array_like(table)
        cells[i].v = math.sin(cells[i].v * 1e12) + squares[cells[i].kind]
        z[i] = z[i] ** 2 / (1 + 2j) + abs(z[i])

    cells = np.zeros(32, np.dtype([("kind", "i1"), ("v", "f8")], align=True))
    cells["kind"], cells["v"] = np.arange(32) % 5, np.linspace(1, 2, 32)
    z = np.exp(np.linspace(0, 3j, 32))
    expected = np.sin(cells["v"] * 1e12) + table[cells["kind"]], z**2 / (1 + 2j) + 1
    kernel[1, 32](cells, z)
    np.testing.assert_allclose([cells["v"], z], expected, atol=1e-13)


@on_device
def test_shared_local_and_dynamic_memory_in_three_dimensions():
    @cuda.jit
    def kernel(a, out):
        tile, spare = cuda.shared.array((4, 8), np.float32), cuda.shared.array(0, np.float64)
        own, (x, y, z) = cuda.local.array(40, np.int64), cuda.grid(3)
        for k in range(40):
            own[k] = k * x
        tile[y, x], spare[8 * y + x] = a[z, y, x], own[(x + y) % 40]
        cuda.syncthreads()
        out[z, y, x] = (
            tile[3 - y, 7 - x] + spare[31 - 8 * y - x] + cuda.syncthreads_count(np.int32(x < 3))
        )

    a = np.arange(96, dtype="f4").reshape(3, 4, 8)
    kernel[(1, 1, 3), (8, 4), 0, 32 * 8](a, out := np.zeros(a.shape))
    y, x = np.indices((4, 8))
    np.testing.assert_array_equal(out, (a + (x + y) * x)[:, ::-1, ::-1] + 12)


@on_device
def test_atomics():
    @cuda.jit
    def kernel(values, floats, whole):
        i = cuda.grid(1)
        cuda.atomic.add(floats, 0, values[i])
        cuda.atomic.max(floats, 1, values[i])
        cuda.atomic.min(floats, 2, values[i])
        cuda.atomic.sub(whole, 0, 2)
        cuda.atomic.or_(whole, 1, 1 << i % 20)
        cuda.atomic.max(whole, 2, i)
        cuda.atomic.cas(whole, 3, 0, 7)

    values = np.random.default_rng(2).integers(-99, 99, 600).astype(float)
    kernel[6, 100](values, floats := np.zeros(3), whole := np.zeros(4, "i4"))
    assert floats.tolist() == [values.sum(), values.max(), values.min()]
    assert whole.tolist() == [-1200, 2**20 - 1, 599, 7]


@on_device
def test_shuffles_and_votes():
    @cuda.jit
    def kernel(a, out):
        i, lane = cuda.grid(1), cuda.laneid
        out[0, i], out[1, i] = cuda.shfl_sync(ALL, a[i], 5), cuda.shfl_xor_sync(ALL, a[i], 3)
        out[2, i], out[3, i] = cuda.shfl_up_sync(ALL, a[i], 2), cuda.shfl_down_sync(ALL, a[i], 2)
        out[4, i], out[5, i] = cuda.any_sync(ALL, i == 40), cuda.all_sync(ALL, i < 40)
        out[6, i] = cuda.match_any_sync(ALL, np.int32(lane // 8))
        few = cuda.ballot_sync(ALL, lane < 5)
        if lane < 5:
            out[7, i] = cuda.activemask() + cuda.shfl_sync(few, i, 4)

    kernel[1, 64](a := np.arange(64) / 7, out := np.zeros((8, 64)))
    i, lane = np.arange(64), np.arange(64) % 32
    expected = [a[i - lane + 5], a[i ^ 3], a[i - 2 * (lane > 1)], a[i + 2 * (lane < 30)]]
    expected += [i >= 32, i < 32, np.int32(255) << (lane // 8 * 8).astype("i4")]
    out[6] = out[6].astype("i8").astype("i4")
    np.testing.assert_array_equal(out, [*expected, (lane < 5) * (35 + i - lane)])


@on_device
def test_what_only_looks_like_a_race():
    @cuda.jit
    def kernel(flag, lock, total, neighbours):
        shared, i = cuda.shared.array(64, np.int64), cuda.threadIdx.x
        flag[0] = 1
        while cuda.atomic.cas(lock, 0, 0, 1):
            pass
        cuda.threadfence()
        total[0] += 1
        cuda.threadfence()
        cuda.atomic.exch(lock, 0, 0)
        shared[i] = i
        cuda.syncwarp()
        neighbours[cuda.blockIdx.x, i] = shared[i ^ 1]

    flag, lock, total = np.zeros((3, 1), "i4")
    kernel[3, 64](flag, lock, total, neighbours := np.zeros((3, 64), "u1"))
    assert (flag[0], total[0]) == (1, 192) and (neighbours == np.arange(64) ^ 1).all()


@on_device
def test_a_barrier_across_the_grid():
    @cuda.jit
    def kernel(rows):
        grid, i, own = cuda.cg.this_grid(), cuda.grid(1), cuda.shared.array(32, np.int64)
        own[cuda.threadIdx.x] = cuda.blockIdx.x
        for step in range(1, len(rows)):
            rows[step, i] = rows[step - 1, 127 - i] + own[cuda.threadIdx.x]
            grid.sync()

    kernel[4, 32](rows := np.zeros((5, 128), int))
    assert (rows[-1] == 6).all()


@on_device
def test_streams_events_and_the_kinds_of_host_memory():
    @cuda.jit
    def add(a, b):
        a[cuda.grid(1)] += b[cuda.grid(1)]

    first, second, done = cuda.stream(), cuda.stream(), cuda.event()
    pinned, mapped, managed = cuda.pinned_array(64), cuda.mapped_array(64), cuda.managed_array(64)
    pinned[:], mapped[:], managed[:] = 1, 2, 4
    there = cuda.to_device(pinned, first)
    add[1, 64, first](there, mapped)
    done.record(first)
    done.wait(second)
    add[1, 32, second](managed, cuda.as_cuda_array(there)[::2])
    (copy := cuda.device_array(64))[:] = 5
    copy[:8].copy_to_device(there[:8], second)
    second.synchronize()
    assert managed.tolist() == [7] * 32 + [4] * 32
    assert copy.copy_to_host().tolist() == [3] * 8 + [5] * 56


@on_device
def test_numbas_own_generators_reductions_and_ufuncs():
    from numba import vectorize
    from numba.cuda import random

    @cuda.jit
    def kernel(states, out):
        out[cuda.grid(1)] = random.xoroshiro128p_normal_float32(states, cuda.grid(1))

    @vectorize(["float64(float64)"], target="cuda")
    def doubled(x):
        return 2 * x

    kernel.forall(2048)(random.create_xoroshiro128p_states(2048, 1), out := np.zeros(2048))
    assert abs(out.mean()) < 0.1 and abs(out.std() - 1) < 0.05
    assert cuda.reduce(lambda a, b: a + b)(np.arange(5000.0)) == 5000 * 4999 / 2
    np.testing.assert_array_equal(doubled(out), 2 * out)


@on_device
def test_half_precision():
    @cuda.jit
    def kernel(a):
        a[cuda.grid(1)] = a[cuda.grid(1)] * a[cuda.grid(1)]

    expected = (a := np.linspace(-3, 3, 32).astype("f2")) * a
    kernel[1, 32](a)
    np.testing.assert_array_equal(a, expected)


@on_device
def test_a_debug_build_raises_and_prints():
    @cuda.jit(debug=True, opt=False)
    def kernel(a):
        print("thread", cuda.grid(1), a[0])
        if a[cuda.grid(1)] < 0:
            raise ValueError("negative")

    kernel[1, 2](np.ones(2))
    with pytest.raises(ValueError, match="negative"):
        kernel[1, 2](np.array([1.0, -1]))


@on_device
def test_traffic_is_counted_and_a_stride_is_uncoalesced():
    from synapshot.libraries.cuda import watched

    @cuda.jit
    def kernel(a, out):
        total, i = 0.0, cuda.grid(1)
        for k in range(len(a)):
            total += a[k, i]
            total += a[i, k]
        out[i] = total + a[0, 0]

    with watched() as kernels:
        kernel[2, 64](np.ones((128, 128)), np.zeros(128))
    ((used, (line,)),) = ((usage, usage.uncoalesced) for usage in kernels)
    assert (used.launches, used.global_bytes) == (1, 8 * 128 * (2 * 128 + 2))
    assert line.place.endswith("total += a[i, k]") and (line.bytes, line.waste) == (8 * 128**2, 4)
    assert 8 < used.registers < 128 and 0 < used.occupancy <= 1


@on_device
def test_masks_that_overlap_order_their_lanes_in_a_chain():
    @cuda.jit
    def kernel(out):
        shared, i = cuda.shared.array(1, np.float64), cuda.threadIdx.x
        if i == 0:
            shared[0] = 7
        if i < 2:
            cuda.syncwarp(0b011)
        if 1 <= i < 3:
            cuda.syncwarp(0b110)
        if i == 2:
            out[0] = shared[0]

    kernel[1, 32](out := np.zeros(1))
    assert out[0] == 7
