"""A copy of the ports and snapshots, in which drafts are tried. Only `publish` changes the
user's own."""

import itertools
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from synapshot.drafting import owners_file, placing, runtimes
from synapshot.drafting.owners_file import OwnersFile
from synapshot.errors import RunFailed
from synapshot.files import publish, write_atomically
from synapshot.project import packages, recorded, syntax
from synapshot.project.layout import Project
from synapshot.project.ports import has_port
from synapshot.provenance import origins, standing
from synapshot.provenance.origins import Origin, Port
from synapshot.provenance.reach import Sources


@dataclass
class Placed:
    """A draft, and what goes with it."""

    port: Port
    path: Path
    before: str  # what its file held
    snapshots: list[Path] = field(default_factory=list)  # that it is drafted from
    superseded: list[Path] = field(default_factory=list)  # the user's, of the same run
    carried: list[str] = field(default_factory=list)  # the owner's comments in the old draft
    needs_backup: bool = False  # whether the old draft may have had edits


class Staging:
    def __init__(self, own: Project, backend: str, folder: Path) -> None:
        self.own, self.backend, self.sources = own, backend, Sources(own)
        self.project = own._replace(stage=folder)
        self.files: dict[Path, OwnersFile] = {}
        for source in (own.refactored, own.snapshots):
            if source.is_dir():
                ignore = shutil.ignore_patterns("__pycache__")
                shutil.copytree(
                    source,
                    folder / source.relative_to(own.root),
                    ignore=ignore,
                    copy_function=shutil.copyfile,
                    ignore_dangling_symlinks=True,
                )
        for package in packages.listed(own.root):
            packages.remember(folder, package)
        self.stale = {port.unit: port for port in self.ports() if self.standing(port).change}
        self.withhold(set(self.stale))

    def ports(self) -> list[Port]:
        """Those of the backend that have snapshots or an origin."""
        headers = recorded.headers(recorded.files(self.own.snapshots), self.own.root)
        found = {Port(h.unit, h.file, self.backend) for _, h in headers if h.file}
        found |= set(origins.drafted(self.own, self.backend))
        return sorted(one for one in found if has_port(self.own, one.unit, one.backend, one.file))

    def standing(self, port: Port) -> standing.Standing:
        return standing.of(self.sources, port)

    def withhold(self, units: set[str]) -> None:
        self.project = self.project._replace(withheld=tuple(sorted(units)))

    def real(self, path: Path) -> Path:
        return self.own.root / path.relative_to(self.project.home)

    def file(self, path: Path) -> OwnersFile:
        if path not in self.files:
            self.files[path] = owners_file.read(self.real(path), self.own.shown(self.real(path)))
        return self.files[path]

    def text(self, path: Path) -> str:
        return owners_file.read(path, self.file(path).shown).text

    def write(self, path: Path, text: str) -> None:
        if text:
            write_atomically(path, self.file(path).encoded(text), durable=False)
        else:
            path.unlink(missing_ok=True)

    def make_room(self, placed: Placed) -> str:
        """The text of its file, without the draft that it replaces."""
        self.withhold(set(self.project.withheld) - {placed.port.unit})
        text, name = placed.before, placed.port.unit.partition(":")[2]
        if not (lines := owners_file.lines_of_draft(text, name)):
            return text
        old, (digest, comments) = origins.of(self.own, placed.port), _described(text, name)
        placed.needs_backup = digest != old.draft
        placed.carried = [one for one in comments if old.draft and one not in old.comments]
        rest = owners_file.without(text, lines)
        if placed.carried:
            head = f"# From the earlier draft of `{name}`:"
            return "\n".join([rest, head, *placed.carried, ""])
        return "" if placing.is_only_head(rest) else rest

    def withdraw(self, placed: Placed) -> None:
        self.write(placed.path, placed.before)
        origin = origins.path_of(self.project, placed.port)
        if self.real(origin).exists():
            shutil.copyfile(self.real(origin), origin)
        else:
            origin.unlink(missing_ok=True)
        if has_port(self.own, placed.port.unit, self.backend, placed.port.file):
            self.withhold({*self.project.withheld, placed.port.unit})

    def note_origin(self, placed: Placed) -> None:
        digest, comments = _described(self.text(placed.path), placed.port.unit.partition(":")[2])
        code = origins.code_digest(self.project, placed.port)
        origin = Origin(
            origins.fingerprints_in(self.own, placed.snapshots), [], code, digest, comments
        )
        data = origins.to_bytes(placed.port, origin)
        write_atomically(origins.path_of(self.project, placed.port), data, durable=False)

    def publish(self, drafts: list[Placed], runtime: Path) -> dict[Path, str]:
        """In such an order that a kill leaves no port that runs without what it needs.

        Returns where the files with edited drafts are kept as they were.
        """
        backups = {}
        for draft in drafts:
            real, file = self.real(draft.path), self.file(draft.path)
            if (real.read_bytes() if real.exists() else b"") != file.data:
                raise RunFailed(f"{file.shown} was edited meanwhile, so it is left alone")
            if draft.needs_backup:
                backups[draft.path] = next(name for name in _backups(real) if not name.exists())
        for draft in drafts:
            origins.pin(
                self.own, *draft.port[:2], origins.fingerprints_in(self.own, draft.snapshots)
            )
        for package in packages.listed(self.project.home):
            if any(self.own.package_of(self.own.path(d.port.file)) == package for d in drafts):
                packages.remember(self.own.root, package)
        staged = [path for draft in drafts for path in draft.snapshots]
        staged += [path for path in sorted(runtime.rglob("*.py")) if not self.real(path).exists()]
        staged += [draft.path for draft in drafts]
        staged += [origins.path_of(self.project, draft.port) for draft in drafts]
        files = {backup: self.file(path).data for path, backup in backups.items()}
        files |= {self.real(path): path.read_bytes() for path in staged}
        changed = {p: data for p, data in files.items() if not p.exists() or p.read_bytes() != data}
        publish(changed, self.own.scratch("staging"))
        for path in {path for draft in drafts for path in draft.superseded} - files.keys():
            path.unlink(missing_ok=True)
        runtimes.remove_unused(self.own.refactored)
        return {path: self.own.shown(backup) for path, backup in backups.items()}


def _described(text: str, name: str) -> tuple[str, list[str]]:
    """A digest of the text of a draft's own functions, and its comments."""
    numbers, lines = owners_file.lines_of_draft(text, name), owners_file.lines_in(text)
    own = [lines[n - 1] for n in sorted(numbers) if "import" not in lines[n - 1].split()]
    comments = [one for n, one in owners_file.comments_in(text).items() if n in numbers]
    return syntax.digest(own), comments


def _backups(path: Path) -> Iterator[Path]:
    for number in itertools.count(1):
        yield path.with_name(f"{path.name}.bak{number if number > 1 else ''}")
