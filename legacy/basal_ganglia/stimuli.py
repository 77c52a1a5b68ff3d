"""Salience, frame by frame."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from legacy.support import pictures
from legacy.support.arrays import Floats
from legacy.support.program import BadInput

_LEVELS = (0.15, 0.3, 0.45, 0.7)
_PROTOCOL = ((0, 0), (0.4, 0), (0.4, 0.6), (0.6, 0.6), (0.4, 0.6))


def patch_areas(size: int) -> list[tuple[slice, slice]]:
    """Four squares, each a sixteenth of the sheet, in the middle of its quarter."""
    spans = [slice(start, start + max(1, size // 4)) for start in (size // 8, 5 * size // 8)]
    return list(itertools.product(spans, spans))


def patches(size: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Uniform patches whose brightness changes, as in the paper."""
    while True:
        frame = np.zeros((size, size))
        levels = rng.permutation(_LEVELS) + rng.uniform(-0.05, 0.05, 4)
        for area, level in zip(patch_areas(size), levels, strict=True):
            frame[area] = level
        yield frame


def competing_channels(channels: int) -> list[Floats]:
    """The model's usual test: one channel is selected, loses to a second, and then equals it."""
    return [np.pad(np.array([pair], np.float64), [(0, 0), (0, channels - 2)]) for pair in _PROTOCOL]


def from_files(path: Path, size: int | None) -> list[Floats]:
    """A picture, a `.npy` file of one frame or many, or a folder of either."""
    if not path.exists():
        raise BadInput(f"{path} does not exist")
    files = pictures.files_in(path, (*pictures.SUFFIXES, ".npy")) if path.is_dir() else [path]
    frames: list[Floats] = []
    for frame in itertools.chain.from_iterable(pictures.read_all(files)):
        shape = (size, size) if size else (frames[0] if frames else frame).shape
        frames.append(pictures.resized(frame, *shape))
    return frames
