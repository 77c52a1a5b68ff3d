"""The dentate gyrus: winner-take-all blocks that make the visual words sparse."""

from dataclasses import dataclass

import numpy as np

from legacy.support.arrays import Bits, Floats, Ints

BLOCK = 7
_RATE, _PASSES = 0.05, 30


@dataclass(frozen=True)
class Dentate:
    sources: Ints  # [block, input]: which words a block sees
    encoder: Floats  # [block, cell, input]
    decoder: Floats  # [block, cell, input]


def winners(dentate: Dentate, words: Bits) -> Ints:
    """[..., block]: the strongest cell of each block."""
    return np.einsum("bci,...bi->...bc", dentate.encoder, words[..., dentate.sources]).argmax(-1)


def train_dentate(views: Bits, rng: np.random.Generator) -> Dentate:
    words = views.shape[1]
    blocks = np.arange(max(1, round(45 * words / 233)))
    sources = np.array([rng.choice(words, BLOCK, replace=False) for _ in blocks])
    encoder = rng.random((len(blocks), BLOCK, BLOCK))
    encoder /= encoder.sum(axis=2, keepdims=True)
    dentate = Dentate(sources, encoder, np.zeros_like(encoder))
    for view in np.tile(views, (_PASSES, 1)):
        won = blocks, winners(dentate, view)
        grown = encoder[won] + _RATE * view[sources]
        encoder[won] = grown / grown.sum(axis=1, keepdims=True)
    for view in np.tile(views, (_PASSES, 1)):
        won = blocks, winners(dentate, view)
        dentate.decoder[won] += _RATE * (view[sources] - dentate.decoder[won])
    return dentate
