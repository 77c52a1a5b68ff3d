"""The code that live calls are given, in the process that runs the program."""

import functools
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from synapshot.calls.interceptor import Args, Kwargs, Site
from synapshot.loading.loader import Loader
from synapshot.provenance.bindings import Search, Wanted
from synapshot.provenance.identities import Identities

if TYPE_CHECKING:
    from synapshot.provenance.fingerprint import Fingerprint
    from synapshot.provenance.surveying import Survey


class Given:
    def __init__(self, loader: Loader) -> None:
        self.loader = loader
        self.identities = Identities(loader.project, _file_of_module)
        self.survey = functools.cache(self._survey)
        self._scopes: dict[str, Mapping[str, Any]] = {}
        self._modules = 0  # that were loaded when those were listed

    def search(self, site: Site, wanted: Wanted, with_kinds: bool = True) -> Search:
        self._modules = 0
        return Search(self.identities, self._scope_of, wanted, site.legacy, with_kinds)

    def fingerprint(self, site: Site, args: Args, kwargs: Kwargs) -> tuple["Fingerprint", Search]:
        root = self.loader.project.root
        paths = [folder.relative_to(root).as_posix() for folder in self.loader.names.folders()]
        search_for = functools.partial(self.search, site)
        return self.survey(site.unit).of_call(paths, search_for, args, kwargs)

    def _survey(self, unit: str) -> "Survey":
        from synapshot.provenance.reach import Sources
        from synapshot.provenance.surveying import Survey

        return Survey(Sources(self.loader.project), unit, self.loader.file_of(unit) or "")

    def _scope_of(self, file: str) -> Mapping[str, Any] | None:
        if self._modules != len(self.loader.sources):
            self._modules = len(self.loader.sources)
            for name, (path, _) in list(self.loader.sources.items()):
                module = sys.modules.get("__main__" if name == self.loader.names.script else name)
                if module and (own := self.identities.of_file(path)):
                    self._scopes[own] = vars(module)
        return self._scopes.get(file)


def _file_of_module(name: str) -> str | None:
    return getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
