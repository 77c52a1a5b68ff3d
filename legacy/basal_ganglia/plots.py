"""Input beside output."""

from pathlib import Path

import numpy as np

from legacy.support.arrays import Floats
from legacy.support.pictures import figure, show

Moment = tuple[int, Floats, Floats, list[int] | None]  # frame, input, output, selection
SHOWN = 5


def draw(folder: Path, moments: list[Moment], resting: float) -> None:
    made, axes = figure(2, len(moments), (2.5 * len(moments) + 1.5, 5.2))
    top = max(resting, *(float(output.max()) for _, _, output, _ in moments))
    for (above, below), (frame, salience, output, choice) in zip(axes.T, moments, strict=True):
        if len(salience) == 1:
            channels = np.arange(salience.shape[1])
            above.bar(channels, salience[0], color="0.4")
            below.bar(channels, output[0], color="0.4")
            if choice:
                below.plot(choice[1], output[0, choice[1]], "o", color="C3", clip_on=False)
            below.axhline(resting, color="black", linestyle="--", linewidth=1)
            above.set(ylim=(0, 1), title=f"frame {frame}")
            below.set(ylim=(0, 1.05 * top), xlabel="channel")
            continue
        images = (
            show(above, salience, f"frame {frame}", vmin=0, vmax=1),
            show(below, output, vmin=0, vmax=top),
        )
        if choice:
            below.plot(choice[1], choice[0], "+", color="C3", markersize=12, markeredgewidth=2)
        if frame == moments[-1][0]:
            for image, row in zip(images, axes, strict=True):
                made.colorbar(image, ax=row, shrink=0.85)
    axes[0, 0].set_ylabel("salience")
    axes[1, 0].set_ylabel("GPi output (low is selected)")
    made.savefig(folder / "selection.png")
