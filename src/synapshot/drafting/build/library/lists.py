"""Recipes for what Python does with a whole list, and for `heapq` and `bisect`."""

from typing import Any

import numpy as np

from synapshot.drafting.build.library.parameters import (
    AnyList,
    Count,
    Flag,
    Item,
    Iterable,
    List,
    Ordered,
    Searched,
    Vector,
)
from synapshot.drafting.build.library.recipes import primitive, recipe


@primitive("is_match")
def is_match(a: Any, b: Any) -> bool:
    return a in [b]


@primitive("sorting_order")
def sorting_order(keys: Ordered, is_reversed: bool) -> Any:
    return np.array(sorted(range(len(keys)), key=keys.__getitem__, reverse=is_reversed), int)


@recipe("list.slice")
def sliced(items: AnyList, start: Count, stop: Count) -> Any:
    first = max(start + len(items), 0) if start < 0 else start
    end = stop + len(items) if stop < 0 else min(stop, len(items))
    return [items[n] for n in range(first, end)]


@recipe("list.backwards")
def backwards(items: AnyList) -> Any:
    return [items[-1 - n] for n in range(len(items))]


@recipe("list.add")
def joined(items: List, more: List) -> Any:
    both = items.copy()
    both.extend(more)
    return both


@recipe("list.mul")
def repeated(items: List, count: Count) -> Any:
    assert count < 10**9 // max(len(items), 1)  # Python says at once if memory is short
    return [items[n] for _ in range(count) for n in range(len(items))]


@recipe("list.mul")
def repeated_from_left(count: Count, items: List) -> Any:
    return repeated(items, count)


@recipe("builtins.list")
def listed(items: Iterable, /) -> Any:
    return [item for item in items]  # noqa: C416


@recipe("builtins.tuple")
def as_tuple(items: Iterable, /) -> Any:
    return tuple(listed(items))


@recipe("list.extend")
def extend(items: List, more: Iterable, /) -> None:
    items.extend(listed(more))


@recipe("list.index")
def index(items: Searched, value: Item, /) -> int:
    n = 0
    while not is_match(items[n], value):
        n += 1
    return n


@recipe("list.count")
def count(items: Searched, value: Item, /) -> int:
    return sum(is_match(item, value) for item in items)


@recipe("list.remove")
def remove(items: Searched, value: Item, /) -> None:
    del items[index(items, value)]


@recipe("list.reverse")
def reverse(items: AnyList, /) -> None:
    for n in range(len(items) // 2):
        items[n], items[-1 - n] = items[-1 - n], items[n]


@recipe("list.clear")
def clear(items: AnyList, /) -> None:
    while items:
        items.pop()


@recipe("builtins.sorted")
def in_order(items: Iterable, /, *, key: Any = None, reverse: Flag = False) -> Any:
    unsorted = list(items)
    keys = unsorted if key is None else [key(item) for item in unsorted]
    return [unsorted[n] for n in sorting_order(keys, reverse)]


@recipe("list.sort")
def sort(items: List, /, *, key: Any = None, reverse: Flag = False) -> None:
    unsorted = items.copy()
    clear(items)  # as the key finds it
    done = in_order(unsorted, key=key, reverse=reverse)
    assert not items
    items.extend(done)


@recipe("ndarray.tolist")
def to_list(a: Vector, /) -> Any:
    return [element.item() for element in a]


@recipe()
def _rise(heap: AnyList, at: Count, item: Item) -> None:
    """Puts it there, or above the parents that it is less than."""
    while at > 0 and item < heap[(at - 1) >> 1]:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at] = item


@recipe("heapq.heappush")
def heappush(heap: AnyList, item: Item, /) -> None:
    heap.append(item)
    _rise(heap, len(heap) - 1, item)


@recipe("heapq.heapreplace")
def heapreplace(heap: AnyList, item: Item, /) -> Any:
    """As Python's: the lesser children move up, all the way, and the item rises from the gap."""
    least, at, size = heap[0], 0, len(heap)
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and not heap[child] < heap[child + 1]:
            child += 1
        heap[at] = heap[child]
        at = child
    _rise(heap, at, item)
    return least


@recipe("heapq.heappop")
def heappop(heap: AnyList, /) -> Any:
    last = heap.pop()
    return heapreplace(heap, last) if heap else last


@recipe("heapq.heappushpop")
def heappushpop(heap: AnyList, item: Item, /) -> Any:
    return heapreplace(heap, item) if heap and heap[0] < item else item


@recipe("bisect.bisect_right")
def bisect_right(items: AnyList, item: Item, /) -> int:
    low, high = 0, len(items)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if item < items[middle] else (middle + 1, high)
    return low


@recipe("bisect.bisect_left")
def bisect_left(items: AnyList, item: Item, /) -> int:
    low, high = 0, len(items)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if items[middle] < item else (low, middle)
    return low


@recipe("bisect.insort_right")
def insort(items: AnyList, item: Item, /) -> None:
    items.insert(bisect_right(items, item), item)


@recipe("builtins.max", function=max)
@recipe("builtins.min", function=min)
@recipe("builtins.sum", function=sum)
def reduced(items: Iterable, /, *, function: Any) -> Any:
    """For where the function is a value. A call that names it becomes a loop."""
    return function(item for item in items)
