"""Cog's loop, turned inside out.

Without competition, no unit depends on another. So each unit runs through many steps on its own,
with its weights in the first-level cache, and learning and inference share one pass.
"""

import numpy as np
from numba import prange

from legacy.cog.state import MEMORY_RATE, Layer
from legacy.support.arrays import Floats, Indices, Ints
from refactored._shared import cog as rules
from refactored._shared.arrays import in_place, packed
from refactored.numba_cpu.cog.law import compete, weighted
from refactored.numba_cpu.compiling import compiled, inlined, threaded
from refactored.numba_cpu.lanes import WIDTH, fma, load, splat, store, total, transposed

State = tuple[Floats, Floats, Floats]  # the weights, the memory and the feedback
_BLOCK_BYTES = 2**19  # of inputs, which every unit reads
_feedback = inlined(rules.feedback)


def run(layer: Layer, inputs: Floats) -> Floats:
    rules.check_layer(layer, inputs)
    terms, sources = rules.coefficients(layer.rule), packed(layer.projection.sources, np.int32)
    ones = packed(layer.ones.weights if layer.ones else np.zeros((len(sources), 0)))
    x = rules.extended(np.vstack([layer.last_input, inputs]))
    activity = np.empty((len(inputs), len(sources)))
    loop = _together if layer.rule.name == "competitive" else _apart
    block = max(16, _BLOCK_BYTES // x[0].nbytes)
    with in_place(layer.projection.weights, layer.memory, layer.feedback) as state:
        for first in range(0, len(inputs), block):
            steps = x[first : first + block + 1]
            loop(tuple(state), sources, ones, terms, steps, activity[first : first + block])
    layer.last_input[:] = x[-1, 1:]
    return activity


@inlined
def _respond(
    terms: Floats, drive: float, input_sum: float, memory: Floats, feedback: Floats, unit: int
) -> float:
    y = min(max(drive, 0.0), 1.0)
    memory[unit] += MEMORY_RATE * ((y * y if terms[rules.SQUARE] else y) - memory[unit])
    feedback[0, unit], feedback[1, unit] = _feedback(terms, y, memory[unit], input_sum, 1.0)
    feedback[2, unit] = terms[rules.Q]
    return y


@inlined
def _fetch(x: Floats, rows: Ints, step: int, ones: Floats, seen: Floats, sums: Floats) -> None:
    """The input at each synapse for eight steps, from x[source, step] to seen[1 + step, synapse].

    A vector of steps is one load, where a vector of synapses would be eight.
    """
    a = b = splat(0.0)
    for k in range(0, len(rows), WIDTH):
        r = rows[k:]
        block = (
            *(load(x, r[0] + step), load(x, r[1] + step), load(x, r[2] + step)),
            *(load(x, r[3] + step), load(x, r[4] + step), load(x, r[5] + step)),
            *(load(x, r[6] + step), load(x, r[7] + step)),
        )
        turned = transposed(block)
        for n in range(WIDTH):
            store(seen, (n + 1) * len(rows) + k, turned[n])
            a, b = b, fma(splat(ones[k + n]), block[n], a)
    store(sums, 0, a + b)


@inlined
def _learn_and_infer(weights: Floats, seen: Floats, n: int, h: float, g: float, q: float) -> float:
    """Learn from row n of `seen`, and respond to the next."""
    a = b = splat(0.0)
    for k in range(0, len(weights), WIDTH):
        old, last = load(weights, k), load(seen, n * len(weights) + k)
        new = old + (splat(h) * last - fma(splat(q), last, splat(g)) * old)
        store(weights, k, new)
        a, b = b, fma(new, load(seen, (n + 1) * len(weights) + k), a)
    return total(a + b)


@threaded
def _apart(
    state: State, sources: Indices, ones: Floats, terms: Floats, x: Floats, activity: Floats
) -> None:
    by_source = np.zeros((x.shape[1], len(x) + WIDTH))
    by_source[:, : len(x)] = x.T
    for unit in prange(len(sources)):
        _alone(state, sources, ones, terms, by_source, activity, np.int64(unit))


@compiled
def _alone(
    state: State,
    sources: Indices,
    ones: Floats,
    terms: Floats,
    by_source: Floats,
    activity: Floats,
    unit: int,
) -> None:
    """Whole vectors are made up with synapses that have no source and no weight."""
    weights, memory, feedback = state
    synapses = weights.shape[1]
    padded = -(-synapses // WIDTH) * WIDTH
    room, rows = np.zeros((WIDTH + 3, padded)), np.zeros(padded, np.int64)
    seen, own, own_ones, sums = room[: WIDTH + 1], room[-2], room[-1], np.empty(WIDTH)
    for k in range(synapses):
        source = sources[unit, k] + 1
        rows[k], seen[WIDTH, k] = source * by_source.shape[1], by_source[source, 0]
        own[k], own_ones[k] = weights[unit, k], ones[unit, k] if ones.shape[1] else 0.0
    for step in range(len(activity)):
        n = step % WIDTH
        if n == 0:
            for k in range(0, padded, WIDTH):
                store(seen, k, load(seen, WIDTH * padded + k))
            _fetch(by_source, rows, step + 1, own_ones, seen, sums)
        h, g, q = feedback[0, unit], feedback[1, unit], feedback[2, unit]
        if terms[rules.THREE_STEPS]:
            h, q = h * (1 - g), 0.0
        drive = _learn_and_infer(own, seen, n, h, g, q)
        activity[step, unit] = _respond(terms, drive, sums[n], memory, feedback, unit)
    for k in range(synapses):
        weights[unit, k] = own[k]


@compiled
def _together(
    state: State, sources: Indices, _: Floats, terms: Floats, x: Floats, activity: Floats
) -> None:
    weights, memory, feedback = state
    for step in range(len(activity)):
        compete(weights, sources, x[step], feedback[0], feedback[1])
        for unit in range(len(weights)):
            drive = weighted(weights[unit], sources[unit], x[step + 1])
            activity[step, unit] = _respond(terms, drive, 0.0, memory, feedback, unit)
