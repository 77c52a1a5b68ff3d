"""The adapters, and the questions that go to all of them."""

import functools
import importlib
import pkgutil
import sys
from pathlib import Path
from typing import Any

from synapshot.libraries.adapter import Adapter, Codec, Frames, Tensors

_MACHINERY = ("adapter", "importing", "modes", "plots", "registry", "startup", "streams", "traffic")


@functools.cache
def adapters() -> list[Adapter]:
    found = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
    modules = (importlib.import_module(f"{__package__}.{n}") for n in found if n not in _MACHINERY)
    return [module.ADAPTER for module in modules]


def loaded() -> list[Adapter]:
    return [adapter for adapter in adapters() if adapter.module in sys.modules]


def optional_packages() -> set[str]:
    return {name for adapter in adapters() for name in adapter.optional}


@functools.cache
def frames(package: str | None = None) -> Frames:
    """Of one package's adapters, or of all."""
    own = [a for a in adapters() if package in (None, a.module.partition(".")[0])]
    return Frames(
        **{k: frozenset().union(*(vars(a.frames)[k] for a in own)) for k in vars(Frames())}
    )


@functools.cache
def device_packages() -> dict[str, str]:
    """The library that each top-level package belongs to."""
    own = [adapter for adapter in adapters() if adapter.device]
    return {name: a.module.partition(".")[0] for a in own for name in (a.module, *a.aliases)}


@functools.cache
def codecs() -> dict[str, Codec]:
    return {name: codec for adapter in adapters() for name, codec in adapter.codecs.items()}


@functools.cache
def of_package(package: str) -> list[Adapter]:
    return [a for a in adapters() if package in (a.module.partition(".")[0], *a.aliases)]


def tensors(type_name: str | None) -> Tensors | None:
    """From a type's name that starts with its package."""
    own = of_package((type_name or "").partition(".")[0])
    return next((adapter.tensors for adapter in own if adapter.tensors), None)


def on_host(value: Any) -> Any:
    """A tensor or device array as NumPy, a Numba container as a plain one; otherwise None."""
    converted = (adapter.on_host(value) for adapter in loaded())
    return next((host for host in converted if host is not None), None)


def gpu() -> str | None:
    """The name of the GPU that this process has used."""
    return next(filter(None, (adapter.gpu() for adapter in loaded())), None)
