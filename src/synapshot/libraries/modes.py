"""The libraries' settings under which a call is made, such as `torch.no_grad()`."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from synapshot.libraries import registry

Settings = Mapping[str, Mapping[str, Any]]  # by library


def current() -> Settings:
    """Names each library that has settings or a generator and is in use, even with its defaults."""
    own = (a for a in registry.loaded() if (a.modes or a.generators) and a.in_use())
    return {adapter.module: adapter.modes.current() if adapter.modes else {} for adapter in own}


@contextlib.contextmanager
def entered(settings: Settings, isolated: bool = False) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for adapter in registry.adapters() if settings else ():
            if adapter.modes and (own := settings.get(adapter.module)):
                stack.enter_context(adapter.modes.entered(**own))
        for adapter in registry.loaded() if isolated else ():
            if adapter.isolated:
                stack.enter_context(adapter.isolated())
        yield
