"""The numbers in a picture or `.npy` file, upright and in the type that the file gave them."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from legacy.support.program import BadInput, warn

if TYPE_CHECKING:
    from PIL.Image import Image

_PREVIEW, _BITS, _PHOTOMETRIC, _DESCRIPTION, _FORMAT = 254, 258, 262, 270, 339  # TIFF's tags
_CHANNELS = re.compile(r"""(?:^channels=|SizeC=")([0-9]+)""", re.MULTILINE)  # ImageJ's, or OME's


class Frame(NamedTuple):
    values: NDArray[np.number]  # [row, column], or with a third axis of RGB or RGBA
    inverted: bool = False  # 0 is white


def frames_of(path: Path) -> list[Frame]:
    return _of_array(path) if path.suffix.lower() == ".npy" else _of_picture(path)


def _of_array(path: Path) -> list[Frame]:
    try:
        with path.open("rb") as stream:
            values = np.lib.format.read_array(stream, allow_pickle=False)
    except (ValueError, EOFError, SyntaxError) as error:
        raise BadInput(f"cannot read {path} as an array: {error}") from None
    if values.ndim == 3 and values.shape[2] in (1, 3, 4) and min(values.shape[:2]) > 4:
        print(
            f"{path} has shape {values.shape}, and is taken as one picture. If it holds "
            f"{len(values)} narrow frames, save it with shape {(*values.shape, 1)}",
            file=sys.stderr,
        )
        values = values[None]
    if values.ndim == 4 and values.shape[3] == 1:
        values = values[..., 0]
    if not values.size or not (values.ndim in (2, 3) or values.shape[3:] in ((3,), (4,))):
        raise BadInput(
            f"{path} has shape {values.shape}. Use [row, column] or [frame, row, column], "
            "with any colours last"
        )
    return [Frame(frame) for frame in (values[None] if values.ndim == 2 else values)]


def _of_picture(path: Path) -> list[Frame]:
    from PIL import Image, UnidentifiedImageError

    try:
        # Given a name, Pillow maps the file into memory, and then garbles a TIFF that is turned.
        with path.open("rb") as stream, Image.open(stream) as stored:
            return list(_pages(stored, path))
    except BadInput:
        raise
    except UnidentifiedImageError:
        raise BadInput(f"cannot read the picture {path}: its format is not known") from None
    except (
        OSError,
        ValueError,
        SyntaxError,
        EOFError,
        TypeError,
        Image.DecompressionBombError,
    ) as error:
        raise BadInput(f"cannot read the picture {path}: {error}") from None


def _pages(stored: "Image", path: Path) -> Iterator[Frame]:
    from PIL import Image, ImageOps, ImageSequence

    stride = 1
    # The further pictures in a camera's JPEG are previews and depth maps.
    for number, page in enumerate(
        [stored] if stored.format == "MPO" else ImageSequence.Iterator(stored)
    ):
        tags = dict(getattr(page, "tag_v2", {}))
        if number and tags.get(_PREVIEW, 0) & 1:
            continue
        if number % stride:
            continue
        channels = None if number else _CHANNELS.search(str(tags.get(_DESCRIPTION, "")))
        # A plain stack is often labelled as channels. Only one that also has frames is a mixture.
        if channels and len(page.getbands()) < int(channels[1]) < getattr(stored, "n_frames", 1):
            warn(f"{path} has {channels[1]} channels, and only the first is used")
            stride = int(channels[1]) // len(page.getbands())
        upright, kind = ImageOps.exif_transpose(page), tags.get(_FORMAT, (1,))[0]
        if page.mode == "F" or page.mode.startswith("I") or (page.mode == "L" and kind == 2):
            bits = tags.get(_BITS, (16,))[0]
            values = np.asarray(upright)
            if page.mode != "F":  # Pillow holds several kinds of integer as one
                values = values.astype(f"{'i' if kind == 2 else 'u'}{-(-bits // 8)}")
            yield Frame(values, tags.get(_PHOTOMETRIC) == 0)
        else:
            black = Image.new("RGBA", upright.size, "black")
            black.alpha_composite(upright.convert("RGBA"))
            yield Frame(np.asarray(black.convert("L")))
