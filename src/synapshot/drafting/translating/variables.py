"""What a kernel takes from outside, and how it is used."""

import enum
from collections import defaultdict
from dataclasses import dataclass, field

from synapshot.drafting.shapes import Kinds
from synapshot.drafting.translating.places import Place

SHARED = (
    "\N{SECTION SIGN}"  # marks a variable that helpers share with the kernel, until it is written
)


class Use(enum.Enum):
    """Of a list or dict. One that is only read or only appended to has a cheaper way across."""

    READ = enum.auto()
    STORE = enum.auto()
    APPEND = enum.auto()
    OTHER = enum.auto()


@dataclass(eq=False)
class Variable:
    name: str
    place: Place | None = None
    column: tuple[str, str] | None = None  # a class and an attribute
    way: str | None = None  # if it is not to be found from its kinds
    uses: set[tuple[int, Use]] = field(default_factory=set)  # by depth in a nest of lists
    stored: Kinds = field(default_factory=Kinds)  # in its elements

    @property
    def id(self) -> str:
        return SHARED + self.name

    @property
    def key(self) -> str:
        return self.place.text if self.place else repr(self.column)


@dataclass
class Facts:
    """What one pass over a kernel learns, and the next starts from. Variables go by their keys."""

    loads: dict[str, Kinds] = field(default_factory=lambda: defaultdict(Kinds))
    stores: dict[str, Kinds] = field(default_factory=lambda: defaultdict(Kinds))
    assigned: set[str] = field(default_factory=set)
    changing: set[str] = field(default_factory=set)  # from a number to an array, or in dtype
    pooled: set[str] = field(default_factory=set)  # classes whose objects go by number
    whole: set[str] = field(default_factory=set)  # containers that are used as one value
    keyed: set[tuple[str, ...]] = field(default_factory=set)  # records that are used as dicts

    def size(self) -> int:
        tables = (*self.loads.values(), *self.stores.values())
        sets = self.assigned, self.changing, self.pooled, self.whole, self.keyed
        return sum(map(len, (*tables, *sets)))

    def kinds(self, key: str) -> Kinds:
        return self.loads[key] | self.stores[key]
