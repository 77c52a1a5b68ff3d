"""What the retinas see: elongated Gaussians, a user's pictures, and gratings."""

import itertools
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from legacy.lissom.anatomy import AFFERENT_RADIUS, Anatomy
from legacy.support import pictures
from legacy.support.arrays import Floats

Pose = tuple[float, float, float]  # x, y and angle
_ACROSS, _ASPECT, _TRIES = 0.044194, 4.66667, 50
_PICTURE_RETINAS, _PICTURE_CONTRAST = 4, 0.5


def _axes(anatomy: Anatomy, pose: Pose) -> tuple[Floats, Floats]:
    """Each retinal cell's distance along and across a line. Row 0 is the top."""
    cells = (np.arange(anatomy.retina_width) + 0.5 - anatomy.retina_width / 2) / anatomy.density
    dx, dy = cells - pose[0], -cells[:, None] - pose[1]
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return dx * cos + dy * sin, dy * cos - dx * sin


def gaussian(anatomy: Anatomy, pose: Pose) -> Floats:
    along, across = _axes(anatomy, pose)
    return np.exp(-((along / _ASPECT) ** 2 + across**2) / (2 * _ACROSS**2))


def grating(anatomy: Anatomy, angle: float, phase: float) -> Floats:
    return 0.3 * (0.5 + 0.5 * np.sin(2 * np.pi * 2.4 * _axes(anatomy, (0, 0, angle))[1] + phase))


def _poses(seed: int, apart: float) -> Iterator[list[Pose]]:
    """Two poses, or one if the second finds no room. Seed 0 gives Topographica's."""
    first, second = ([random.Random(100 * seed + n + i) for n in (12, 34, 56)] for i in (0, 1))
    while True:
        x, y = (stream.uniform(-0.75, 0.75) for stream in first[:2])
        poses = [(x, y, first[2].uniform(-math.pi, math.pi))]
        angle = second[2].uniform(-math.pi, math.pi)
        for _ in range(_TRIES):
            other_x, other_y = (stream.uniform(-0.75, 0.75) for stream in second[:2])
            if math.hypot(other_x - x, other_y - y) >= apart:
                poses.append((other_x, other_y, angle))
                break
        yield poses


def _reared(left: Floats, right: Floats, rearing: str, rng: np.random.Generator) -> Floats:
    """The two eyes share a brightness of 2. With the left one shut, the right has it all."""
    brightness = 0 if rearing == "right-eye" else rng.uniform(0, 2)
    return np.array([left * brightness, right * (2 - brightness)])


def gaussians(anatomy: Anatomy, rearing: str, seed: int, age: int) -> Iterator[Floats]:
    """From `age` on. One eye sees two at once; two eyes see one, with unequal brightness."""
    poses = _poses(seed, 2.2 * AFFERENT_RADIUS if anatomy.eyes == 1 else 0)
    for number, found in itertools.islice(enumerate(poses), age, None):
        if anatomy.eyes == 1:
            yield np.max([gaussian(anatomy, pose) for pose in found], axis=0)[None]
        else:
            left = gaussian(anatomy, found[0])
            right = gaussian(anatomy, found[1]) if rearing == "strabismic" else left
            yield _reared(left, right, rearing, np.random.default_rng([seed, number]))


@dataclass(frozen=True)
class Closure:
    """The left eyelid is shut. Some light gets through, and the retina is never still."""

    start: int
    length: int | None = None  # None is for good
    brightness: float = 0.2
    noise: float = 0.05  # the standard deviation at each cell

    def covers(self, age: int) -> bool:
        return self.start <= age and (self.length is None or age < self.start + self.length)


def deprived(seen: Iterator[Floats], closure: Closure, seed: int, age: int) -> Iterator[Floats]:
    """`seen` begins at `age`. The right eye gets just what it would have."""
    for number, (left, right) in enumerate(seen, age):
        if closure.covers(number):
            noise = np.random.default_rng([seed, number, 1]).normal(0, closure.noise, left.shape)
            left = np.maximum(closure.brightness * left + noise, 0)
        yield np.array([left, right])


def load_pictures(folder: Path, anatomy: Anatomy) -> list[Floats]:
    """Scaled so that the shorter side spans a few retinas, and to one contrast."""
    found = []
    for picture in itertools.chain.from_iterable(pictures.read_all(pictures.files_in(folder))):
        scale = _PICTURE_RETINAS * anatomy.retina_width / min(picture.shape)
        picture = pictures.resized(picture, *(round(side * scale) for side in picture.shape))
        found.append(picture * _PICTURE_CONTRAST / max(picture.std(), 0.01))
    return found


def patches(
    anatomy: Anatomy, images: list[Floats], rearing: str, seed: int, age: int
) -> Iterator[Floats]:
    def patch(rng: np.random.Generator) -> Floats:
        image, width = images[rng.integers(len(images))], anatomy.retina_width
        top, left = (rng.integers(side - width + 1) for side in image.shape)
        return image[top : top + width, left : left + width]

    for number in itertools.count(age):
        seen = patch(rng := np.random.default_rng([seed, number]))
        if anatomy.eyes == 1:
            yield seen[None]
        else:
            yield _reared(seen, patch(rng) if rearing == "strabismic" else seen, rearing, rng)
