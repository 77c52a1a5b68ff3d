"""The experiments of Stevenson and Fox, rerun."""

import functools
import timeit
from collections.abc import Iterator
from typing import Any

from legacy.support.pictures import figure
from profiles.studies.bottlenecks import ranked, ranking
from profiles.studies.running import PICTURES, stored, table
from synapshot.report.text import traffic
from synapshot.report.units import ratio

STAGES = {
    "legacy": "Boltzmann probabilities, outer products and fusion, in similar shares",
    "tf_cast": "casting, in a run that is 9 times slower than the original",
    "tf_where": "transfers between the CPU and the GPU, where the authors stop",
}
PUBLISHED = {
    10: (62.073, 43.839),
    100: (62.091, 43.934),
    1000: (62.208, 44.035),
    10000: (61.614, 44.288),
}
_CALLS, _ROUNDS = 500, 5


def cast_or_where() -> list[list[float]]:
    import tensorflow as tf

    one, zero = tf.constant(1.0), tf.constant(0.0)
    eager = [lambda on: tf.cast(on, tf.float32), lambda on: tf.where(on, one, zero)]
    rows = []
    for nodes in PUBLISHED:
        active = tf.range(nodes) % 3 == 0
        rivals = eager + [tf.function(way, jit_compile=True, autograph=False) for way in eager]
        rounds = [
            [timeit.timeit(functools.partial(way, active), number=_CALLS) for way in rivals]
            for _ in range(_ROUNDS)
        ]
        rows.append([min(times) * 100_000 / _CALLS for times in zip(*rounds, strict=True)])
    return rows


PARTS: dict[str, Any] = {
    **{stage: functools.partial(ranked, stage, "hippocampus-paper") for stage in STAGES},
    "table": cast_or_where,
}


def page(data: dict[str, Any]) -> Iterator[str]:
    runs = [
        part
        for name, part in stored("timings").items()
        if name.rpartition("-")[0] in ("hippocampus", "hippocampus-paper")
    ]
    series: dict[str, dict[int, Any]] = {}
    for row in sorted(
        (row for part in runs for row in part), key=lambda row: row["workload"], reverse=True
    ):
        series.setdefault(row["backend"], {})[row["size"]] = row
    yield "# The hippocampus paper, rerun"
    yield (
        "Stevenson and Fox used a GeForce 1080 Ti. Here TensorFlow "
        "runs on the CPU, where a transfer "
        "is a copy in memory. `tf_cast` and `tf_where` port only the four small functions."
    )
    yield "## Figure 2: the bottlenecks at each stage, with 86 cells"
    for stage, published in STAGES.items():
        shares, moved = data[stage]["steady_kinds"].items(), data[stage]["transfers"]
        kinds = ", ".join(f"{kind} {share:.0%}" for kind, share in shares if share >= 0.01)
        slower = (
            ""
            if stage == "legacy"
            else f" Learning is {ratio(1 / series[stage][86]['speedup'])} slower than legacy, "
            f"with {traffic(moved)}."
        )
        yield f"**`{stage}`.** Published: {published}. Here: {kinds}.{slower}"
        yield ranking(data[stage])
    yield "## Table 1: `tf.cast` against `tf.where`"
    yield (
        f"Seconds for 100,000 calls. Ours are scaled from the best of {_ROUNDS} rounds of {_CALLS}."
    )
    yield table(
        "Nodes | Published cast | Published where | Eager cast | Eager "
        "where | Compiled cast | Compiled where",
        (
            [nodes, *PUBLISHED[nodes], *(f"{s:.1f}" for s in row)]
            for nodes, row in zip(PUBLISHED, data["table"], strict=True)
        ),
    )
    cast, where = (sum(row[n] for row in data["table"]) for n in (0, 1))
    yield (
        "The paper's text says that casting is faster, and its table has `where` 29% faster. "
        f"Here eager `where` takes {where / cast:.2f} times as long as `cast`."
    )
    yield "## Figure 3: time against the size of CA3"
    yield (
        "The paper gives two figures in numbers: 9 times slower "
        "at 86 cells, and 23 times faster at "
        "20,000. The runs are those of [the timings](timings.md)."
    )
    yield "![Time and speed-up against CA3 size](pictures/paper-figure-3.png)"
    made, ((left, right),) = figure(1, 2, (11, 4))
    for backend, rows in sorted(series.items()):
        sizes = sorted(rows)
        left.loglog(
            sizes, [rows[n]["seconds"] / rows[n]["steps"] for n in sizes], "o-", label=backend
        )
        right.loglog(sizes, [rows[n]["speedup"] for n in sizes], "o-")
    right.loglog([86, 20000], [1 / 9, 23], "k*", markersize=12, label="published, on a GPU")
    left.set(xlabel="CA3 cells", ylabel="seconds per learning step")
    right.set(xlabel="CA3 cells", ylabel="speed-up over legacy")
    made.legend(loc="outside right center")
    made.savefig(PICTURES / "paper-figure-3.png")
