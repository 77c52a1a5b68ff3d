"""Reading users' pictures, and writing the models' plots."""

import functools
import hashlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from legacy.support.arrays import Floats
from legacy.support.decoding import frames_of
from legacy.support.program import BadInput, warn

SUFFIXES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp", ".pgm", ".ppm", ".gif", ".webp")
_LUMA = np.array([299.0, 587.0, 114.0])  # of red, green and blue


def files_in(folder: Path, suffixes: tuple[str, ...] = SUFFIXES) -> list[Path]:
    """In natural order, so that frame2 precedes frame10. Hidden and stray files are left out."""
    if not folder.is_dir():
        raise BadInput(f"{folder} is not a folder")
    found = [
        path
        for path in folder.iterdir()
        if path.suffix.lower() in suffixes and path.name[0] != "." and not path.is_dir()
    ]
    if not found:
        raise BadInput(f"{folder} holds no pictures ({', '.join(suffixes)})")
    return sorted(found, key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(20), p.name.lower()))


def read_all(paths: Sequence[Path]) -> Iterator[list[Floats]]:
    """Each file's frames, as brightness from 0 to 1, whatever the colour mode and bit depth."""

    @functools.cache
    def peak() -> float:
        frames = (frame.values for path in paths for frame in frames_of(path))
        return max(float(values.max()) for values in frames if _is_wide(values))

    for path in paths:
        found = []
        for values, inverted in frames_of(path):
            brightness = as_brightness(values, path, peak() if _is_wide(values) else None)
            if brightness.ndim == 3:  # on black, as a picture is
                brightness = (brightness[..., :3] @ _LUMA / _LUMA.sum()) * brightness[..., 3:].prod(
                    axis=2
                )
            found.append(1 - brightness if inverted else brightness)
        yield found


def read_grey(path: Path) -> Floats:
    (frames,) = read_all([path])
    if len(frames) > 1:
        warn(f"{path} holds {len(frames)} frames, and only the first is used")
    return frames[0]


def _is_wide(values: NDArray[np.number]) -> bool:
    return values.dtype.kind in "ui" and values.itemsize > 2


def as_brightness(values: NDArray[Any], path: Path, peak: float | None = None) -> Floats:
    """Integers are scaled by their type's range. Floats must be from 0 to 1 already.

    Wide integers rarely use their range. They get the least usual one that holds `peak`, which is
    the largest value among the frames that belong together.
    """
    if values.dtype.kind not in "buif" or not values.size:
        raise BadInput(f"{path} holds {values.size} values of type {values.dtype}, not brightness")
    scale = np.iinfo(values.dtype).max if values.dtype.kind in "ui" else 1
    if _is_wide(values):
        scale = next((top for top in (1, 255, 65535) if (peak or values.max()) <= top), scale)
    brightness = np.asarray(values, np.float64) / scale
    if not ((brightness >= 0) & (brightness <= 1)).all():
        raise BadInput(
            f"{path} has values from {values.min():g} to {values.max():g}. Scale them to 0 to 1"
        )
    return brightness


def fingerprint(folder: Path) -> str:
    """Of the pictures' contents and order, wherever the folder is."""
    digests = (hashlib.sha256(path.read_bytes()).digest() for path in files_in(folder))
    return hashlib.sha256(b"".join(digests)).hexdigest()


def resized(picture: Floats, rows: int, columns: int) -> Floats:
    from PIL import Image

    if picture.shape == (rows, columns):
        return picture
    image = Image.fromarray(picture.astype(np.float32))
    return np.asarray(image.resize((columns, rows), Image.Resampling.BILINEAR), np.float64)


def figure(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Any, Any]:
    """A figure and its grid of axes, with no window system involved."""
    from matplotlib.figure import Figure

    made = Figure(figsize=size, dpi=110, layout="constrained")
    return made, made.subplots(rows, columns, squeeze=False, **options)


def show(axes: Any, picture: Any, title: str = "", **options: Any) -> Any:
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, fontsize=10)
    return axes.imshow(picture, **{"cmap": "gray", "interpolation": "nearest", **options})
