"""PyTorch."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

from synapshot.devices import driver
from synapshot.libraries.adapter import Adapter, Advice, Opener, Reroute, package_of


def _on_host(value: Any) -> Any:
    ours = package_of(value) == "torch" and hasattr(type(value), "detach")
    return value.detach().cpu().numpy() if ours else None


def _wait(_: Sequence[Any]) -> None:
    if driver.has_gpu() and (cuda := sys.modules["torch"].cuda).is_initialized():
        cuda.synchronize()


def _save(
    original: Callable[..., None], reroute: Reroute, obj: Any, f: Any, *args: Any, **kwargs: Any
) -> None:
    original(obj, reroute(f, "w"), *args, **kwargs)


ADAPTER = Adapter(
    "torch",
    optional=("torch",),
    device=True,
    on_host=_on_host,
    wait=_wait,
    advice=Advice(
        draws=rb"torch\.(rand|normal|bernoulli|poisson|multinomial)",
        stream="PyTorch has another generator, with other numbers",
    ),
    openers=(Opener("save", _save),),
)
