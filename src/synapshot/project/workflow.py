"""A GitHub Actions workflow that checks the project."""

import json
import shlex
import sys
from importlib import metadata
from pathlib import Path
from string import Template

from synapshot.project.imports import imported_by
from synapshot.project.layout import Project

_TEMPLATE = Path(__file__).parents[1] / "templates" / "workflow.yml"
_FROM_THE_VARIABLE = '"${SYNAPSHOT:?set this repository variable to where pip finds it}"'


def text(root: Path, folder: str) -> str:
    """`folder` is the project's, from the top of the repository."""
    own = harness()
    words = [
        shlex.quote(own) if own else _FROM_THE_VARIABLE,
        *map(shlex.quote, _requirements(root)),
    ]
    install = "python -m pip install " + " ".join(words)
    values = {
        "python": "{}.{}".format(*sys.version_info),
        "folder": folder,
        "install": install,
        "report": Path(folder, ".synapshot", "report", "index.html").as_posix(),
    }
    quoted = {name: json.dumps(value, ensure_ascii=False) for name, value in values.items()}
    return Template(_TEMPLATE.read_text(encoding="utf-8")).substitute(quoted)


def harness() -> str | None:
    """Where pip found this copy. None for a place that another machine cannot reach."""
    own = metadata.distribution("synapshot")
    if not (origin := json.loads(own.read_text("direct_url.json") or "{}")):
        return f"synapshot=={own.version}"
    url = origin.get("url", "")
    if not url.startswith("https://") or "@" in url:  # which would hold a password
        return None
    if vcs := origin.get("vcs_info"):
        url = f"{vcs['vcs']}+{url}@{vcs['commit_id']}"
    return f"synapshot @ {url}"


def _requirements(root: Path) -> list[str]:
    """Without a list of them, the installed packages that the code imports, as they are here."""
    if (root / "requirements.txt").is_file():
        return ["-r", "requirements.txt"]
    imported = {name[0] for path in Project(root).sources() for name in imported_by(path) if name}
    owners = metadata.packages_distributions()
    names = {owner for module in imported for owner in owners.get(module, ())} - {"synapshot"}
    found = (metadata.distribution(name) for name in sorted(names))
    from_an_index = (one for one in found if not one.read_text("direct_url.json"))
    return [f"{one.name}=={one.version}" for one in from_an_index]
