"""Makes words.txt, the views that the model sees without --images."""

import numpy as np
from skimage import color, data

from legacy.hippocampus import vision
from legacy.hippocampus.maze import Maze

# Bundled with scikit-image, whose documentation credits each. All are CC0 or public domain.
PHOTOGRAPHS = ["camera", "astronaut", "brick", "chelsea", "coffee", "grass", "gravel", "rocket"]
_CROP, _PER_VIEW = 240, 3


def main() -> None:
    rng = np.random.default_rng(0)
    photographs = [getattr(data, name)() for name in PHOTOGRAPHS]
    greys = [color.rgb2gray(p) if p.ndim == 3 else p / 255 for p in photographs]
    views = []
    for _ in Maze(arm=20).views:
        crops = []
        for chosen in rng.choice(len(greys), _PER_VIEW, replace=False):
            top, left = (rng.integers(side - _CROP) for side in greys[chosen].shape)
            crops.append(greys[chosen][top : top + _CROP, left : left + _CROP])
        views.append([vision.descriptors(crop) for crop in crops])
    rows = [np.packbits(row).tobytes().hex() for row in vision.visual_words(views, vision.WORDS)]
    header = [
        "# One view a line, one bit a visual word. Made by python -m legacy.hippocampus.make_words",
        f"# from crops of scikit-image's photographs: {', '.join(PHOTOGRAPHS)}.",
    ]
    vision.TABLE.write_text("\n".join(header + rows) + "\n")


if __name__ == "__main__":
    main()
