"""PyTorch's tensors, generators and modes, as trusted code uses them."""

import contextlib
import importlib
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from synapshot.libraries.adapter import Codec, Generators, Modes, Tensors, of_type


def _torch() -> Any:
    return importlib.import_module("torch")


def on_host(value: Any) -> Any:
    """Where it can be, a view. `Tensor.numpy` would stop the user's tensor from being resized."""
    if not of_type("torch.Tensor", "torch.Parameter")(value):
        return None
    torch = sys.modules["torch"]
    if value.layout is not torch.strided or value.is_meta or value.is_quantized:
        return None
    plain = value.detach().cpu().resolve_conj().resolve_neg()
    return np.from_dlpack(plain.float() if plain.dtype is torch.bfloat16 else plain)


def _dtype(name: str) -> Any:
    if not isinstance(found := getattr(_torch(), name.removeprefix("torch.")), _torch().dtype):
        raise ValueError(f"`{name}` is not a dtype")
    return found


def _traits(tensor: Any) -> dict[str, Any]:
    return {
        "requires_grad": tensor.requires_grad,
        "grad": tensor.grad if tensor.is_leaf else None,
        "_parameter": isinstance(tensor, _torch().nn.Parameter),
        "_derived": not tensor.is_leaf,
        "_bfloat16": tensor.dtype is _torch().bfloat16,
        "_device": str(tensor.device),
    }


def _rebuild(array: Any, requires_grad: bool = False, grad: Any = None, **hints: Any) -> Any:
    torch = _torch()
    with torch.inference_mode(False), torch.enable_grad():
        tensor = torch.from_numpy(array)
        tensor = tensor.bfloat16() if hints.get("_bfloat16") else tensor
        tensor = tensor.to(hints.get("_device", "cpu")) if torch.cuda.is_available() else tensor
        if hints.get("_parameter"):
            tensor = torch.nn.Parameter(tensor, requires_grad)
        tensor.requires_grad_(requires_grad).grad = grad
        # Its history is not stored. Unlike a leaf, it can still be changed in place.
        return tensor.clone() if hints.get("_derived") else tensor


def _gradients(output: Any, inputs: list[Any]) -> list[Any] | None:
    torch = _torch()
    if output.is_leaf or output.is_complex():
        return None
    weights = 2 + torch.cos(torch.arange(output.numel(), device=output.device)).view(output.shape)
    with contextlib.suppress(RuntimeError):  # the call has used its graph up
        found = torch.autograd.grad(
            output, inputs, weights.to(output.dtype), retain_graph=True, allow_unused=True
        )
        pairs = zip(found, inputs, strict=True)
        return [np.array(on_host(torch.zeros_like(i) if g is None else g)) for g, i in pairs]
    return None


def _set_state(generator: Any, state: str) -> None:
    try:
        generator.set_state(_torch().tensor([*bytes.fromhex(state)], dtype=_torch().uint8))
    except RuntimeError as error:
        raise ValueError(error) from None


def generators() -> Generators:
    torch = sys.modules["torch"]
    return Generators(
        kinds={torch.Generator: "torch.Generator"},
        shared={"torch": torch.default_generator},
        get_state=lambda generator: generator.get_state().numpy().tobytes().hex(),
        set_state=_set_state,
        blank=lambda kind, state: torch.Generator(),
        reseed=lambda generator, seed: generator.manual_seed(seed),
    )


def _modes() -> dict[str, Any]:
    torch = sys.modules["torch"]
    found: dict[str, Any] = {} if torch.is_grad_enabled() else {"grad": False}
    usual = torch.get_default_dtype() is torch.float32
    return found if usual else found | {"dtype": str(torch.get_default_dtype())}


@contextlib.contextmanager
def _entered(grad: bool = True, dtype: str = "float32") -> Iterator[None]:
    earlier = (torch := _torch()).get_default_dtype()
    torch.set_default_dtype(_dtype(dtype))
    try:
        with torch.set_grad_enabled(grad):
            yield
    finally:
        torch.set_default_dtype(earlier)


def _sparse(indices: Any, values: Any, shape: Any, rows: bool) -> Any:
    made = _torch().sparse_coo_tensor(indices, values, shape, check_invariants=True).coalesce()
    return made.to_sparse_csr() if rows else made


def _sparse_parts(tensor: Any) -> dict[str, Any]:
    entries = tensor.detach().to_sparse_coo().coalesce()
    parts = {"indices": entries.indices(), "values": entries.values(), "shape": (*tensor.shape,)}
    return parts | {"rows": tensor.is_sparse_csr}


TENSORS = Tensors(_traits, _rebuild, lambda tensor: tensor.requires_grad, _gradients)
MODES = Modes(_modes, _entered)
CODECS = {
    "torch.dtype": Codec(of_type("torch.dtype"), lambda dtype: {"name": str(dtype)}, _dtype),
    "torch.device": Codec(
        of_type("torch.device"), lambda d: {"name": str(d)}, lambda name: _torch().device(name)
    ),
    "torch.Size": Codec(
        of_type("torch.Size"), lambda s: {"sizes": (*s,)}, lambda sizes: _torch().Size(sizes)
    ),
    "torch.sparse": Codec(
        lambda t: (
            of_type("torch.Tensor")(t) and (t.is_sparse or t.is_sparse_csr) and not t.requires_grad
        ),
        _sparse_parts,
        _sparse,
    ),
}
