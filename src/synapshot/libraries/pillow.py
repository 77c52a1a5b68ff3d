"""Pictures, by their pixels. Their bytes also hold the versions of what wrote them."""

import io

import numpy as np

from synapshot.libraries.adapter import Adapter

_STARTS = (b"\x89PNG", b"GIF8", b"II*\0", b"MM\0*")


def _read(data: bytes) -> object:
    if not data.startswith(_STARTS):
        return None
    from PIL import Image, ImageSequence

    with Image.open(io.BytesIO(data)) as picture:
        frames = [
            np.asarray(frame.convert("RGBA") if frame.mode == "P" else frame)
            for frame in ImageSequence.Iterator(picture)
        ]
    return frames if frames[1:] else frames[0]


ADAPTER = Adapter("PIL.Image", read=_read)
