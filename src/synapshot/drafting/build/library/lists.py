"""Recipes for what Python does with a whole list."""

from typing import Any

from synapshot.drafting.build.library.recipes import Count, Items, List, recipe


@recipe("list.slice")
def sliced(items: List, start: Count, stop: Count) -> Any:
    first = max(start + len(items), 0) if start < 0 else start
    end = stop + len(items) if stop < 0 else min(stop, len(items))
    return [items[n] for n in range(first, end)]


@recipe("list.add")
def joined(items: List, more: List) -> Any:
    both = items.copy()
    both.extend(more)
    return both


@recipe("list.mul")
def repeated(items: List, count: Count) -> Any:
    assert count < 10**9 // max(len(items), 1)  # Python says at once if memory is short
    return [items[n] for _ in range(count) for n in range(len(items))]


@recipe("list.index")
def index(items: List, value: Any, /) -> int:
    n = 0
    while items[n] != value:
        n += 1
    return n


@recipe("builtins.max", better=max)
@recipe("builtins.min", better=min)
def extreme(items: Items, /, *, better: Any) -> Any:
    best = items[0]
    for item in items:
        best = better(best, item)
    return best
