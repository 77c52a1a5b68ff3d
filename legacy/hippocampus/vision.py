"""Visual words: which clusters of SURF descriptors occur in each view."""

import re
import warnings
from pathlib import Path

import numpy as np

from legacy.hippocampus.maze import HEADINGS, Maze
from legacy.support import pictures
from legacy.support.arrays import Bits, Floats
from legacy.support.program import BadInput

WORDS = 233
TABLE = Path(__file__).with_name("words.txt")
_WIDTH, _POINTS = 480, 60
_NAME = re.compile(r"([0-9]+)-([0-9]+)-([ENWS])(?:ast|orth|est|outh)?(?:[-_ ].*)?", re.IGNORECASE)


def descriptors(picture: Floats) -> Floats:
    from mahotas.features import surf

    rows, columns = (max(1, round(n * _WIDTH / max(picture.shape))) for n in picture.shape)
    grey = np.round(pictures.resized(picture, rows, columns) * 255).astype(np.uint8)
    found = surf.surf(grey, max_points=_POINTS, descriptor_only=True)
    return found[np.isfinite(found).all(axis=1)]


def visual_words(views: list[list[Floats]], words: int) -> Bits:
    """[view, word], from the descriptors of each view's photographs."""
    from scipy.cluster.vq import kmeans2

    points = [np.concatenate(photographs) for photographs in views]
    if (distinct := len(np.unique(np.concatenate(points), axis=0))) < words:
        raise BadInput(
            f"the pictures have {distinct} distinct features, too few for {words} visual words. "
            "Use more detailed pictures, or lower --words"
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a cluster may end up empty, and is then never seen
        _, labels = kmeans2(np.concatenate(points), words, iter=20, minit="++", seed=0)
    table = np.zeros((len(views), words), np.uint8)
    table[np.repeat(np.arange(len(views)), [len(found) for found in points]), labels] = 1
    return table


def words_from_folder(folder: Path, maze: Maze, words: int) -> Bits:
    names = [f"{'-'.join(map(str, maze.places[p]))}-{HEADINGS[h]}" for p, h in maze.views]
    files: dict[str, list[Path]] = {name: [] for name in names}
    for path in pictures.files_in(folder):
        if not (parts := _NAME.fullmatch(path.stem)):
            raise BadInput(f"{path} is misnamed. Use X-Y-HEADING-anything, as in {names[0]}-a.jpg")
        if (place := (int(parts[1]), int(parts[2]))) not in maze.places:
            raise BadInput(f"{path} shows {place}, which is not in a maze with --arm {maze.arm}")
        # A picture of an arm's side wall is of a real place, but is never seen.
        files.get(f"{place[0]}-{place[1]}-{parts[3].upper()}", []).append(path)
    if missing := [name for name in names if not files[name]]:
        raise BadInput(f"{folder} has no picture of view {', '.join(missing)}")
    read = pictures.read_all([path for name in names for path in files[name]])
    found = [[descriptors(frame) for _ in files[name] for frame in next(read)] for name in names]
    return visual_words(found, words)


def shipped_words(maze: Maze, words: int) -> Bits:
    rows = [line for line in TABLE.read_text().splitlines() if not line.startswith("#")]
    if len(maze.views) > len(rows) or words > WORDS:
        raise BadInput(
            f"the shipped views reach to --arm {(len(rows) - 4) // 8} and --words {WORDS}. "
            "For more, give photographs with --images"
        )
    packed = np.array([list(bytes.fromhex(row)) for row in rows[: len(maze.views)]], np.uint8)
    return np.unpackbits(packed, axis=1, count=words)
