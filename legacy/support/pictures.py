"""Reading users' pictures, and writing the models' plots."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from legacy.support.arrays import Floats
from legacy.support.program import BadInput

SUFFIXES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp", ".pgm", ".ppm", ".gif", ".webp")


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


def read_grey(path: Path) -> Floats:
    """Brightness from 0 to 1, upright, whatever the colour mode and bit depth."""
    from PIL import Image, ImageOps

    try:
        with Image.open(path) as stored:
            image = ImageOps.exif_transpose(stored)
            if image.mode == "F":
                return as_brightness(np.asarray(image), path)
            if image.mode.startswith("I"):
                values = np.asarray(image)
                return as_brightness(values.astype("u2") if values.max() < 2**16 else values, path)
            black = Image.new("RGBA", image.size, "black")
            black.alpha_composite(image.convert("RGBA"))
            return np.asarray(black.convert("L")) / 255
    except BadInput:
        raise
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise BadInput(f"cannot read the picture {path}: {error}") from None


def as_brightness(values: Any, path: Path) -> Floats:
    """Integers are scaled by their type's range. Floats must be from 0 to 1 already."""
    if values.dtype.kind not in "buif" or not values.size:
        raise BadInput(f"{path} holds {values.size} values of type {values.dtype}, not brightness")
    scale = np.iinfo(values.dtype).max if values.dtype.kind in "ui" else 1
    if values.dtype.kind in "ui" and values.itemsize > 2:  # wide types rarely use their range
        scale = next((top for top in (1, 255, 65535) if values.max() <= top), scale)
    brightness = np.asarray(values, np.float64) / scale
    if not ((brightness >= 0) & (brightness <= 1)).all():
        raise BadInput(
            f"{path} has values from {values.min():g} to {values.max():g}. Scale them to 0 to 1"
        )
    return brightness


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
