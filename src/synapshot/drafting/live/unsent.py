"""What a kernel becomes when the function that calls it is sent to another process."""

from typing import Any

from synapshot.loading.passing import Insertion


class NoKernel(Insertion):
    endless = range(2**54)

    def turns(self, iterable: Any, _: object) -> Any:
        return iterable

    def ran(self, _: object) -> bool:
        return False
