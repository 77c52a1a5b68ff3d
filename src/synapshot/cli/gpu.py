"""`--require-gpu`, so that a CPU's results are never taken for a GPU's."""

import click

from synapshot.devices import driver
from synapshot.errors import UsageError

VARIABLE = "SYNAPSHOT_REQUIRE_GPU"
MISSING = (
    "a GPU is required, and NVIDIA's driver shows none. Without --require-gpu, or with "
    "`tox -e virtual`, CUDA kernels are checked on a virtual one"
)


def _present(context: click.Context, option: click.Parameter, required: bool) -> bool:
    if required and not driver.has_gpu():
        raise UsageError(MISSING)
    return required


required = click.option(
    "--require-gpu",
    is_flag=True,
    envvar=VARIABLE,
    callback=_present,
    help="Fail unless every port runs on a real GPU.",
)
