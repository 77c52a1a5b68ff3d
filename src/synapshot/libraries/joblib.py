"""joblib, which keeps its workers from one call to the next."""

import contextlib
import sys
from collections.abc import Iterator

from synapshot.libraries.adapter import Adapter


@contextlib.contextmanager
def _own_workers() -> Iterator[None]:
    """A copy's workers write to a place that is thrown away. The program's must not be those."""
    module = getattr(sys.modules.get("joblib.externals.loky.reusable_executor"), "__dict__", {})
    theirs = {name: module.get(name) for name in ("_executor", "_executor_kwargs")}
    module.update(dict.fromkeys(theirs))
    try:
        yield
    finally:
        if executor := module["_executor"]:
            executor.shutdown()
        module.update(theirs)


ADAPTER = Adapter("joblib", live=True, isolated=_own_workers)
