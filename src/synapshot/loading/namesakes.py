"""Importing for the harness, in a program whose own `code.py` or `random.py` hides Python's."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator

_theirs: dict[str, object] = {}  # Python's modules, which the program's would hide


@contextlib.contextmanager
def past_namesakes(owns: Callable[[str], bool]) -> Iterator[None]:
    """Afterwards the program finds its own again."""
    folders = [entry for entry in sys.path if isinstance(entry, str) and owns(entry or ".")]
    names = {name.removesuffix(".py") for folder in folders for name in _listing(folder or ".")}
    hidden = (names & sys.stdlib_module_names) - set(sys.builtin_module_names)
    if not hidden:
        yield
        return
    path = list(sys.path)
    files = {name: getattr(sys.modules.get(name), "__file__", None) for name in hidden}
    free = [name for name, file in files.items() if name not in sys.modules or owns(file or "")]
    own = {name: sys.modules.pop(name) for name in free if name in sys.modules}
    sys.path[:] = [entry for entry in path if entry not in folders]
    sys.modules.update({name: _theirs[name] for name in free if name in _theirs})  # type: ignore[misc]
    try:
        yield
    finally:
        _theirs.update({name: sys.modules.pop(name) for name in free if name in sys.modules})
        sys.modules.update(own)
        sys.path[:] = path


def _listing(folder: str) -> list[str]:
    with contextlib.suppress(OSError):
        return os.listdir(folder)
    return []
