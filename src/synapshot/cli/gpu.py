"""`--require-gpu`, so that a CPU's results are never taken for a GPU's."""

from collections.abc import Iterable

import click

from synapshot.devices import driver
from synapshot.errors import RunFailed, UsageError


def _present(context: click.Context, option: click.Parameter, required: bool) -> bool:
    if required and not driver.has_gpu():
        raise UsageError(
            "a GPU is required, and NVIDIA's driver shows none. Without --require-gpu, or with "
            "`tox -e virtual`, CUDA kernels are checked on a virtual one"
        )
    return required


required = click.option(
    "--require-gpu",
    is_flag=True,
    envvar="SYNAPSHOT_REQUIRE_GPU",
    callback=_present,
    help="Fail unless every port runs on a real GPU.",
)


def require_used(ran: Iterable[tuple[str, str]]) -> None:
    """From the backend and the device of each result that passed."""
    for backend, device in ran:
        if backend != "legacy" and device.startswith(("CPU", "simulator")):
            raise RunFailed(
                f"a GPU is required, and {backend} ran on the {device}. Its library may have been "
                "installed without CUDA: for TensorFlow, install synapshot[gpu]"
            )
