"""Recipes for drawing several items, with the very draws that Python makes."""

import math
from typing import Any

import numpy as np

from synapshot.drafting.build.library.parameters import AnyList, Count, Indices, Item, Iterable
from synapshot.drafting.build.library.recipes import recipe


@recipe("list.reorder")
def reorder(items: AnyList, order: Indices) -> None:
    before = items.copy()
    for n in range(len(order)):
        items[n] = before[order[n]]


@recipe("python.choices")
def choices(stream: Any, population: Iterable, weights: Any, k: Count) -> Any:
    count = len(population)
    assert count
    if weights is None:
        return [population[math.floor(stream.random() * count)] for _ in range(k)]
    edges, total, n = np.empty(count), 0.0, 0
    for weight in weights:
        assert weight >= 0 and isinstance(weight, (int, float, np.int64))
        total += float(weight)
        edges[n], n = total, n + 1
    assert n == count and 0 < total < 2.0**53
    return [population[_first_above(edges, stream.random() * total)] for _ in range(k)]


@recipe()
def _first_above(edges: Any, level: Any) -> Any:
    return min(int(np.searchsorted(edges, level, side="right")), len(edges) - 1)


@recipe("python.sample")
def sample(stream: Any, population: Iterable, k: Count) -> Any:
    """In a short list, the last item takes a drawn one's place. In a long one, it draws again."""
    count, chosen = len(population), []
    assert 0 <= k <= count
    if count <= 21 + (4 ** math.ceil(math.log(k * 3, 4)) if k > 5 else 0):
        places = np.arange(count)
        for left in range(count, count - k, -1):
            n = stream.randrange(left)
            chosen.append(population[places[n]])
            places[n] = places[left - 1]
        return chosen
    taken = {}
    while len(chosen) < k:
        n = stream.randrange(count)
        if n not in taken:
            taken[n] = True
            chosen.append(population[n])
    return chosen


@recipe("list.of_texts")
def count_texts(words: Item) -> int:
    assert type(words) is list or type(words) is tuple
    for word in words:
        assert type(word) is str
    return len(words)
