"""`synapshot show`: a snapshot as text, which is the same in any clone and on any day."""

import shlex
from collections.abc import Iterator
from pathlib import Path

from synapshot.comparing import effects, figures
from synapshot.project.layout import Project
from synapshot.report import values
from synapshot.report.text import table
from synapshot.report.units import size
from synapshot.snapshots import bundles, file, pins, store
from synapshot.snapshots.model import Command, Effects, Files, Snapshot
from synapshot.snapshots.pins import Pin

_ROOT = Path("/" + "<above>/" * 8 + "<project>")  # git shows a copy of the file, from no project


def inventory(project: Project) -> str:
    cells = [["unit", "snapshots", "size"]]
    for name, paths in sorted(store.names(project).items()):
        cells.append([name, str(len(paths)), size(sum(path.stat().st_size for path in paths))])
    if not cells[1:]:
        return "there are no snapshots. See `synapshot record --help`."
    return table(cells, right=range(1, 3))


def of_file(path: Path) -> str:
    if pins.is_pin(path, _ROOT):
        lines = _of_pin(pins.read(path, _ROOT))
    else:
        lines = _of_call(file.read(path, _ROOT))
    text = "\n".join(lines).replace(f"{_ROOT}/", "").replace(str(_ROOT), _ROOT.name)
    for number, folder in enumerate(_ROOT.parents[:-1], 1):
        text = text.replace(str(folder), "/".join([".."] * number))
    return text


def _of_call(snapshot: Snapshot) -> Iterator[str]:
    context, outcome = snapshot.context, snapshot.outcome
    yield f"unit: {snapshot.unit}"
    if context:
        yield f"file: {context.file}"
        if context.command:
            yield _command(context.command)
        yield f"code: {context.code}"
        yield f"machine: {context.machine}"
    before, after = values.of_table(snapshot.before), values.of_table(outcome.after)
    given = [line for lines in before.values() for line in values.capped(lines)]
    yield from _section("before the call", [*given, *_streams(snapshot.random)])
    yield from _section("files before the call", list(_files(context.files if context else {})))
    made = [f"raises: {outcome.raises}"] if outcome.raises else []
    for root, lines in after.items():
        earlier = before.get(root, {})
        changed = {place: text for place, text in lines.items() if earlier.get(place) != text}
        changed |= {
            place: "is gone" for place in earlier if place not in lines and "[" not in place
        }
        made += values.capped(changed)
    yield from _section("after the call, where it differs", [*made, *_streams(outcome.random)])
    if outcome.effects:
        yield from _effects(outcome.effects)


def _of_pin(pin: Pin) -> Iterator[str]:
    yield f"pinned: {pin.unit}"
    yield _command(pin.command)
    yield f"entropy: {pin.entropy}, hash seed {pin.hash_seed}"
    yield from (f"seed {number + 1}, from the clock: {seed}" for number, seed in pin.seeds.items())
    yield f"machine: {pin.machine}"
    yield "versions: " + ", ".join(f"{name} {version}" for name, version in pin.versions.items())
    sources = [f"{name}: {digest[:12]}" for name, digest in {**pin.code, **pin.data}.items()]
    yield from _section("code and data", sources)
    if pin.stdin:
        text = pin.stdin.decode(errors="replace")
        yield from _section("input", list(values.of_part("standard input", text)))
    yield from _effects(pin.effects)


def _command(command: Command) -> str:
    folder = "" if command.folder == "." else f", in {command.folder}"
    return f"run: python {shlex.join(command.words)}{folder}"


def _streams(states: dict[str, object]) -> Iterator[str]:
    for name, state in states.items():
        yield f"random stream {name}: at state {values.digest_of_json(state)}"


def _effects(made: Effects) -> Iterator[str]:
    printed = [
        line
        for name, data in made.printed.items()
        if data
        for steps, part in effects.read(name, data).items()
        for line in values.of_part(name + steps, part)
    ]
    yield from _section("printed", printed)
    pictures = made.pictures
    written = {name: data for name, data in made.files.items() if name not in pictures}
    yield from _section("written", list(_files(written)))
    for name, data in (made.figures or {}).items():
        yield from _section(figures.title(name, str(_ROOT)).replace("`", ""), list(_figure(data)))
    yield from _section("not captured", list(made.unseen))


def _files(files: Files) -> Iterator[str]:
    for name, data in files.items():
        if data is None or name.endswith("/"):
            yield f"{name}: {'no such file' if data is None else 'a folder'}"
            continue
        for steps, part in effects.read(name, data).items():
            yield from values.of_part(name + steps, part)


def _figure(data: bytes) -> Iterator[str]:
    figure = bundles.unpack(data)
    for artist in figure.artists:
        for name, part in artist.values.items():
            place = figures.place(figure, artist).removeprefix(", ")
            yield from values.of_part(f"{place}, {name}", part)
    if figure.text.strip():
        yield from values.of_part("text", figure.text)


def _section(title: str, lines: list[str]) -> Iterator[str]:
    """Git names each change by the last line above it that is not indented."""
    if lines:
        yield f"\n{title}"
        yield from (f"  {line}" for line in lines)
