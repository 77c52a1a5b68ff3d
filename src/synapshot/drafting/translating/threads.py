"""Sharing a loop's turns among threads, where no turn can touch another's elements."""

import ast
import copy
from collections.abc import Iterator
from typing import Any

from synapshot.drafting.observing import Trace
from synapshot.drafting.translating import compiling, writing
from synapshot.drafting.translating.plan import Obstacle, spot
from synapshot.drafting.translating.writing import Page
from synapshot.project import flow

_WORK = 5000  # expressions in one run of a loop, for threads to pay for their start
_ACTING = {"assign", "put_masked", "add_at", "fill_diagonal", "append", "fill", "sort", "pop"}
_ATTEMPT = """
def attempt(first_turn, last_turn, {names}):
    try:
        {serial}(first_turn, last_turn, {names})
    except Exception:
        return False
    return True
"""
_ON_THREADS = """
def on_threads(turns_, {names}):
    done_ = {np}.zeros(min(max(turns_, 0), 64), {np}.bool_)
    for part_ in {numba}.prange(len(done_)):
        first_ = turns_ * {np}.int64(part_)
        done_[part_] = {attempt}(first_ // len(done_), (first_ + turns_) // len(done_), {names})
    if not done_.all():
        raise IndexError("an index is out of range, or a number was divided by zero")
"""


def share_out(page: Page, root: Trace) -> None:
    sharing = _Sharing(page, root)
    found = [sharing.within(function, function.body, ()) for function in [*page.functions]]
    if not any(found):
        raise Obstacle("no loop has turns that are independent and long enough")


class _Sharing:
    def __init__(self, page: Page, root: Trace) -> None:
        self.page, self.functions = page, {function.name: function for function in page.functions}
        self.sources = {
            spot(t, n): (t, n) for t in root.walk() for n in t.seen if isinstance(n, ast.For)
        }

    def within(
        self, function: ast.FunctionDef, body: list[ast.stmt], later: tuple[ast.AST, ...]
    ) -> bool:
        found = False
        for number, node in enumerate(body):
            after = (*body[number + 1 :], *later)
            if isinstance(node, ast.For) and (made := self.shared(function, node, after)):
                body[number], found = made, True
            elif isinstance(node, ast.For | ast.While | ast.If):
                again = () if isinstance(node, ast.If) else (node,)
                found |= self.within(function, node.body, (*again, *after))
                found |= self.within(function, node.orelse, after)
        return found

    def shared(
        self, function: ast.FunctionDef, loop: ast.For, later: tuple[ast.AST, ...]
    ) -> ast.stmt | None:
        match loop:
            case ast.For(ast.Name(counter), ast.Call(ast.Name("range"), [count], []), _, []) if (
                vars(loop).get("spot") in self.sources
            ):
                trace, source = self.sources[vars(loop)["spot"]]
            case _:
                return None
        private = flow.assigned(loop)
        reads = flow.exposed(loop.body, {counter})
        is_read_later = any(
            flow.exposed([node], set()) & private for node in later if node is not loop
        )
        written = self.written(loop, counter, private)
        if not written or reads & private or is_read_later or _work(trace, source) < _WORK:
            return None
        if _updates_arrays(trace, source):
            return None
        own = {a.arg for a in function.args.args} | flow.assigned(*function.body)
        given = sorted(reads & own)
        others = [name for name in given if name not in _numbers(trace, source)]
        pairs = [(a, b) for a in sorted(written) for b in others if a != b]
        return self.spread(function, loop, count, given, pairs)

    def written(self, loop: ast.For, counter: str, private: set[str]) -> set[str]:
        """The arrays that it stores to, if each turn has its own index along one axis of each."""
        nodes = [node for statement in loop.body for node in ast.walk(statement)]
        if counter in flow.assigned(*loop.body) or any(map(self.acts, nodes)) or _leaves(loop.body):
            return set()
        stores = [n for n in nodes if isinstance(n, ast.Subscript) and isinstance(n.ctx, ast.Store)]
        names = {getattr(node.value, "id", "") for node in stores}
        if "" in names or names & private:
            return set()
        for name in names:
            uses = [
                n
                for n in nodes
                if isinstance(n, ast.Subscript) and getattr(n.value, "id", 0) == name
            ]
            axes = [
                {
                    a
                    for a, part in enumerate(getattr(n.slice, "elts", [n.slice]))
                    if getattr(part, "id", 0) == counter
                }
                for n in uses
            ]
            if len(uses) < sum(getattr(n, "id", 0) == name for n in nodes) or not set.intersection(
                *axes
            ):
                return set()
        return names

    def acts(self, node: ast.AST) -> bool:
        if not isinstance(node, ast.Call):
            return False
        name = ast.unparse(node.func)
        if name not in self.functions:
            return name.rpartition(".")[2] in _ACTING or name.startswith(("draws", "python"))
        callee = self.functions[name]
        inside = [n for statement in callee.body for n in ast.walk(statement)]
        if "python" in ast.unparse(callee.decorator_list[0]):
            return True
        if name.startswith("_fused"):
            return callee.args.args[0].arg == "out"
        stores = (
            n for n in inside if isinstance(n, ast.Subscript) and isinstance(n.ctx, ast.Store)
        )
        return any(stores) or any(map(self.acts, inside))

    def spread(
        self,
        function: ast.FunctionDef,
        loop: ast.For,
        count: ast.expr,
        given: list[str],
        pairs: list[tuple[str, str]],
    ) -> ast.stmt:
        """Numba's threads lose exceptions, so each part says whether it got through."""
        page, at = self.page, self.page.functions.index(function)
        for caller in filter(compiling.is_lean, page.functions[at:]):  # it will now make an array
            vars(caller.decorator_list[-1])["keywords"].pop()
        later, page.functions = page.functions[at:], page.functions[:at]
        (turns := copy.copy(loop)).iter = page.code("range(first_turn, last_turn)")
        serial = writing.function("turns", ["first_turn", "last_turn", *given], [turns])
        serial.decorator_list = copy.deepcopy(function.decorator_list[-1:])
        words = {"names": ", ".join(given), "np": page.tool("np"), "numba": page.tool("numba")}
        words["serial"] = page.add(serial)
        for template, options in ((_ATTEMPT, ""), (_ON_THREADS, ", parallel=True")):
            added: Any = ast.parse(template.format(**words)).body[0]
            added.decorator_list, key = [page.code(f"numba.njit(cache=True{options})")], added.name
            words[key] = page.add(added)
        page.functions += later
        arguments = f"{ast.unparse(count)}, {words['names']}"
        text = f"{words['on_threads']}({arguments})"
        if overlap := " or ".join(f"{page.tool('arrays')}.overlap({a}, {b})" for a, b in pairs):
            text = f"if {overlap}: {words['serial']}(0, {arguments})\nelse: {text}"
        made = ast.parse(text).body[0]
        vars(made)["spot"] = vars(loop)["spot"]
        return made


def _leaves(body: list[Any], is_inner: bool = False) -> bool:
    for node in body:
        if isinstance(node, ast.Return | ast.Raise | ast.Assert) or (
            isinstance(node, ast.Break) and not is_inner
        ):
            return True
        inner = is_inner or isinstance(node, ast.For | ast.While)
        if _leaves([*getattr(node, "body", ()), *getattr(node, "orelse", ())], inner):
            return True
    return False


def _nodes(trace: Trace, source: ast.AST) -> Iterator[tuple[Trace, Any]]:
    for node in ast.walk(source):
        if seen := trace.seen.get(node):
            yield trace, node
            for callee in seen.callees.values():
                yield from _nodes(callee, callee.node)


def _work(trace: Trace, loop: ast.For) -> float:
    """Loops were cut short when they were seen, so this is a lower bound."""
    runs = max(1, trace.seen[loop.iter].hits)
    return sum(own.seen[node].hits for own, node in _nodes(trace, loop)) / runs


def _numbers(trace: Trace, loop: ast.For) -> set[str]:
    names = [node for node in ast.walk(loop) if isinstance(node, ast.Name)]
    return {n.id for n in names} - {n.id for n in names if not trace.kinds(n).are("number")}


def _updates_arrays(trace: Trace, loop: ast.For) -> bool:
    """As `row += 1` does, whichever array that is a row of."""
    updates = ((own, n) for own, n in _nodes(trace, loop) if isinstance(n, ast.AugAssign))
    return any(not own.kinds(node.target).are("number") for own, node in updates)
