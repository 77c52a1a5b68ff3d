"""The data in a Matplotlib figure. Pixels, limits and styles change with the version, and are not.

Importing this imports Matplotlib.
"""

import weakref
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib import category, collections, container, contour, patches, quiver, ticker
from matplotlib.axes import Axes
from numpy.typing import NDArray

from synapshot.libraries import plots

Values = dict[str, Any]
Found = Iterator[tuple[str, Any, Values]]  # a kind, the artist that has the label, and its values

born: weakref.WeakKeyDictionary[Any, int] = weakref.WeakKeyDictionary()  # each artist's `moment`
# What was contoured. The curves that come of it can change their course with one rounding error.
contoured: weakref.WeakKeyDictionary[Any, Values] = weakref.WeakKeyDictionary()


def read(figure: Any, since: int) -> plots.Figure:
    """With `since`, what was drawn before that is left out, and so are axes that have no more."""

    def new(artists: Iterable[Any]) -> list[Any]:
        return [one for one in artists if one.get_visible() and born.get(one, 0) >= since]

    found = plots.Figure(_numbered(0, _images(new(figure.images))), [figure.get_suptitle()], "", [])
    lines = [text.get_text() for text in new(figure.texts)]
    for axes in _all_axes(figure.axes):
        drawn = [
            *_lines(new(axes.lines)),
            *_collections(new(axes.collections)),
            *_images(new(axes.images)),
            *_patches(new(axes.patches), axes.containers),
        ]
        notes = _notes(axes, new(axes.texts), new(axes.tables))
        if drawn or notes or not since:
            found.artists.extend(_numbered(len(found.titles), drawn))
            found.titles.append(axes.get_title())
            found.unseen.extend(type(other).__name__ for other in new(axes.artists))
            lines += notes if since else [*_labels(axes), *notes]
    text = "\n".join(line for line in lines if line.strip())
    return plots.Figure(found.artists, found.titles, text, sorted(set(found.unseen)))


def given_to_contour(args: tuple[Any, ...], levels: Any) -> Values:
    """From the arguments `[x, y,] z[, levels]`, where a triangulation may stand for x and y."""
    if hasattr(args[0], "triangles"):
        args = (args[0].x, args[0].y, *args[1:])
    names = ["z", "levels"] if len(args) <= 2 else ["x", "y", "z", "levels"]
    if len(args) > 3 and np.ndim(args[2]) == 2 and np.ndim(args[3]) == np.ndim(args[0]) == 1:
        is_mesh = np.shape(args[2]) == (len(args[1]), len(args[0]))
        names = names if is_mesh else ["x", "y", "triangles", "z", "levels"]
    found = {"levels": levels} | dict(zip(names, args, strict=False))
    return {name: _numbers(found[name]) for name in names if found.get(name) is not None}


def _all_axes(parents: Iterable[Any]) -> Iterator[Any]:
    """Insets too. A colour bar or a secondary axis only repeats the range of something else."""
    for axes in parents:
        if isinstance(axes, Axes) and axes.get_visible() and not hasattr(axes, "_colorbar"):
            yield axes
            yield from _all_axes(axes.child_axes)


def _numbered(axes: int, drawn: Iterable[tuple[str, Any, Values]]) -> list[plots.Artist]:
    counts, found = Counter[str](), []
    for kind, artist, values in drawn:
        counts[kind] += 1
        label = str(artist.get_label() or "")
        arrays = {name: _numbers(value) for name, value in values.items() if value is not None}
        found.append(plots.Artist(axes, kind, counts[kind], label * (label[:1] != "_"), arrays))
    return found


def _numbers(value: Any) -> NDArray[Any]:
    """A copy, as floats in their own precision, with NaN for what is masked."""
    array = np.ma.asarray(value)
    is_short = array.dtype in (np.float32, np.float16, np.uint8)
    return np.array(np.ma.filled(array.astype(np.float32 if is_short else float), np.nan))


def _lines(lines: list[Any]) -> Found:
    for line in lines:
        if hasattr(line, "get_data_3d"):
            yield plots.LINE, line, dict(zip("xyz", line.get_data_3d(), strict=True))
            continue
        values = _columns(line.get_xydata())
        for name, given in zip("xy", line.get_data(), strict=True):
            if getattr(given, "dtype", None) == np.float32:
                values[name] = values[name].astype(np.float32)
        yield plots.LINE, line, values


def _images(images: list[Any]) -> Found:
    for image in images:
        yield plots.IMAGE, image, {"z": image.get_array(), "extent": image.get_extent()}


def _collections(each: list[Any]) -> Found:
    for one in each:
        if isinstance(one, contour.ContourSet):
            yield plots.CONTOURS, one, contoured.get(one) or _outlines(one)
        elif isinstance(one, quiver.Quiver):
            yield plots.ARROWS, one, {"x": one.X, "y": one.Y, "u": one.U, "v": one.V}
        elif isinstance(one, quiver.Barbs):
            yield plots.ARROWS, one, {"x": one.x, "y": one.y, "u": one.u, "v": one.v}
        elif hasattr(one, "get_coordinates"):
            yield plots.IMAGE, one, {"z": one.get_array(), **_mesh(one.get_coordinates())}
        elif isinstance(one, collections.PathCollection | collections.EllipseCollection):
            yield plots.POINTS, one, _points(one) | _colours(one)
        else:
            yield plots.SHAPES, one, _outlines(one) | _colours(one)


def _points(points: Any) -> Values:
    if hasattr(points, "_offsets3d"):
        return dict(zip("xyz", points._offsets3d, strict=True))
    sizes = points.get_sizes() if hasattr(points, "get_sizes") else ()
    return _columns(points.get_offsets()) | {"size": sizes if len(sizes) > 1 else None}


def _colours(collection: Any) -> Values:
    """Those that vary within it are data. One for all is style."""
    if (mapped := collection.get_array()) is not None:
        return {"colour": mapped}
    faces = collections.Collection.get_facecolor(collection)
    is_shaded = hasattr(collection, "do_3d_projection")
    return {"colour": faces if len(faces) > 1 and not is_shaded else None}


def _outlines(collection: Any) -> Values:
    for name in ("_segments3d", "_faces"):
        if hasattr(collection, name):
            return _joined(getattr(collection, name))
    if hasattr(collection, "_vec"):  # faces, before Matplotlib 3.10
        return _columns(collection._vec[:3].T)
    offsets = collection.get_offsets()
    found = _joined(path.vertices for path in collection.get_paths())
    return found | {"offsets": offsets if len(offsets) > 1 else None}


def _mesh(corners: NDArray[Any]) -> Values:
    x, y = corners[..., 0], corners[..., 1]
    is_straight = (x == x[:1]).all() and (y == y[:, :1]).all()
    return {"x": x[0], "y": y[:, 0]} if is_straight else {"x": x, "y": y}


def _patches(each: list[Any], containers: list[Any]) -> Found:
    left = dict.fromkeys(each)
    for group in containers:
        bars = [bar for bar in getattr(group, "patches", ()) if bar in left]
        is_flat = all(type(bar) is patches.Rectangle for bar in bars)
        if isinstance(group, container.BarContainer) and bars and is_flat:
            rows = [(bar.get_x(), bar.get_y(), bar.get_width(), bar.get_height()) for bar in bars]
            names = ("x", "y", "width", "height")
            yield plots.BARS, group, dict(zip(names, np.array(rows, float).T, strict=True))
            for bar in bars:
                del left[bar]
    if left:
        yield plots.SHAPES, next(iter(left)), _joined(map(_corners, left))


def _corners(patch: Any) -> Any:
    if hasattr(patch, "_segment3d"):
        return patch._segment3d
    if isinstance(patch, patches.FancyArrowPatch):  # whose path is in pixels
        return getattr(patch, "_posA_posB", None) or np.empty((0, 2))
    return patch.get_patch_transform().transform(patch.get_path().vertices)


def _joined(outlines: Iterable[Any]) -> Values:
    """With a row of NaN after each."""
    arrays = [_numbers(outline) for outline in outlines if len(outline)]
    if not arrays:
        return _columns(np.empty((0, 2)))
    gap = np.full((1, arrays[0].shape[1]), np.nan)
    return _columns(np.concatenate([piece for array in arrays for piece in (array, gap)]))


def _columns(points: Any) -> Values:
    return dict(zip("xyz", np.ma.asarray(points).T, strict=False))


def _notes(axes: Any, texts: list[Any], tables: list[Any]) -> list[str]:
    """The labels of contours go wherever the font leaves room for them."""
    placed = {text for one in axes.collections for text in getattr(one, "labelTexts", ())}
    cells = [cell.get_text() for table in tables for cell in table.get_celld().values()]
    return [text.get_text() for text in (*texts, *cells) if text not in placed]


def _labels(axes: Any) -> Iterator[str]:
    yield from (axes.get_title(place) for place in ("left", "center", "right"))
    for axis in (axes.xaxis, axes.yaxis):
        yield axis.get_label_text()
        if isinstance(axis.get_major_locator(), category.StrCategoryLocator):
            yield " | ".join(map(str, axis.units._mapping))
        elif isinstance(axis.get_major_locator(), ticker.FixedLocator) and isinstance(
            axis.get_major_formatter(), ticker.FixedFormatter | ticker.FuncFormatter
        ):
            ticks = axis.get_major_formatter().format_ticks(axis.get_majorticklocs())
            yield " | ".join(map(str, ticks))
    if legend := axes.get_legend():
        yield from (text.get_text() for text in legend.get_texts())
