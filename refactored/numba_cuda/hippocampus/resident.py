"""The weights on the device, and the sum over active cells that dreaming and decoding share."""

import math

import numpy as np
from numba import cuda

from legacy.hippocampus.state import Weights
from legacy.support.arrays import Floats
from refactored._shared.hippocampus import check_weights
from refactored.numba_cuda.device import THREADS, most_blocks, own_items, part, upload
from refactored.numba_cuda.kinds import Array, Precision, Real
from refactored.numba_cuda.strides import strides


class Resident:
    def __init__(self, weights: Weights, real: Precision) -> None:
        self.host = weights
        self.senses, odometry, self.cells = check_weights(weights)
        self.inputs = self.senses + odometry
        matrix = weights.w_recurrent
        if weights.is_sparse:  # by target, so that a cell's synapses are side by side
            places = (np.arange(matrix.nnz), matrix.indices, matrix.indptr)
            rows = type(matrix)(places, shape=matrix.shape).tocsr()
            self.order, starts, sources = rows.data, rows.indptr, rows.indices
            values = matrix.data[self.order]
        else:
            values, starts, sources = matrix.ravel(), np.arange(self.cells + 1) * self.cells, [-1]
        self.bias = upload(weights.bias, real)
        self.visible = upload(np.hstack([weights.w_senses, weights.w_odometry]), real)
        self.synapses = upload(values, real), upload(starts, np.int64), upload(sources, np.int32)
        slabs = min(math.ceil(self.cells / 16), max(2, most_blocks() * THREADS // self.inputs))
        self.partial = cuda.device_array((slabs, self.inputs), real)
        self.arrays = self.bias, self.visible, *self.synapses, self.partial

    def download(self, rate: float = 0) -> None:
        """Each change is a multiple of `rate`, so the drift of float32 can be taken out."""

        def settled(old: Floats, new: np.ndarray) -> np.ndarray:
            is_exact = new.dtype == np.float64 or not rate
            return new if is_exact else old + rate * np.rint((new - old) / rate)

        host, values = self.host, self.synapses[0].copy_to_host()
        senses, odometry = np.hsplit(self.visible.copy_to_host(), [self.senses])
        host.bias[...] = settled(host.bias, self.bias.copy_to_host())
        host.w_senses[...] = settled(host.w_senses, senses)
        host.w_odometry[...] = settled(host.w_odometry, odometry)
        if host.is_sparse:
            host.w_recurrent.data[self.order] = settled(host.w_recurrent.data[self.order], values)
        else:
            host.w_recurrent[...] = settled(host.w_recurrent, values.reshape(self.cells, -1))


@part
def source_of(sources: Array, start: int, place: int, is_dense: bool) -> np.uint32:
    """Of that synapse in a row. A dense matrix lists no sources, and marks that with -1."""
    return np.uint32(place) if is_dense else np.uint32(sources[start + place])


@part
def sum_active(visible: Array, ca3: Array, partial: Array) -> None:
    """partial[slab, input]: the weights of the active cells in every so-manyth row."""
    slabs, inputs = np.uint32(partial.shape[0]), np.uint32(partial.shape[1])
    for n in own_items(partial.size):
        slab, j = np.uint32(n // inputs), np.uint32(n % inputs)
        summed = visible.dtype.type(0)
        for cell in strides(slab, len(ca3), slabs):
            if ca3[cell]:
                summed += visible[cell, j]
        partial[slab, j] = summed


@part
def over_slabs(partial: Array, j: int) -> Real:
    drive = partial[0, j]
    for slab in strides(1, partial.shape[0], 1):
        drive += partial[slab, j]
    return drive
