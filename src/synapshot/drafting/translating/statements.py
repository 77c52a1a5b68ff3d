"""Statements of the trusted code, as those of a kernel."""

import ast
import builtins
from collections.abc import Sequence
from typing import Any

from synapshot.drafting.observing import Trace
from synapshot.drafting.shapes import Kinds, Unfit, joined
from synapshot.drafting.translating import (
    assignments,
    callees,
    calls,
    escaping,
    expressions,
    loops,
    values,
    writing,
)
from synapshot.drafting.translating.places import Place
from synapshot.drafting.translating.plan import Obstacle, Spot, spot
from synapshot.drafting.translating.scope import Scope
from synapshot.drafting.translating.variables import Use

NOT_DRAFTED = "this branch was not reached when its port was drafted, and is not compiled"
_WORDS: dict[type, str] = {
    ast.Try: "try",
    ast.With: "with",
    ast.Match: "match",
    ast.Import: "import",
    ast.ImportFrom: "import",
    ast.FunctionDef: "def",
    ast.ClassDef: "class",
    ast.Delete: "del",
}


class Translator(Scope):
    def value(self, node: ast.expr, use: Use | None = Use.OTHER) -> ast.expr:
        return expressions.translate(self, node, use)

    def inner(self, trace: Trace, place: Place | None) -> Scope:
        return Translator(self.kernel, trace, place)

    def block(self, body: Sequence[ast.stmt]) -> list[ast.stmt]:
        made: list[ast.stmt] = []
        for node in body:
            at = spot(self.trace, node)
            with self.apart() as ahead:
                try:
                    own = self.statement(node, at in self.kernel.plan.escaped)
                except Exception as error:
                    obstacle = _as_obstacle(error)
                    obstacle.at = obstacle.at or at
                    raise obstacle from None
            own = [*ahead, *own]
            for inner in (part for statement in own for part in ast.walk(statement)):
                if isinstance(inner, ast.stmt):
                    vars(inner).setdefault("spot", at)
            writing.mark(own, self.trace.file, node)
            made += own
            if made and isinstance(made[-1], ast.Return | ast.Raise | ast.Break | ast.Continue):
                break
        return made

    def statement(self, node: ast.stmt, escapes: bool) -> list[ast.stmt]:
        match node:
            case ast.Assign():
                return assignments.assign(self, node, escapes)
            case ast.AnnAssign(target, _, ast.expr() as value):
                return assignments.assign(
                    self, ast.copy_location(ast.Assign([target], value), node), escapes
                )
            case ast.AugAssign():
                return assignments.update(self, node, escapes)
            case (
                ast.Expr(ast.Constant())
                | ast.Global()
                | ast.Nonlocal()
                | ast.AnnAssign()
                | ast.Pass()
            ):
                return []
            case ast.Expr(ast.Call() as call) if not escapes:
                made = calls.translate(self, call, Use.OTHER, is_statement=True)
                return [ast.Expr(made)] if isinstance(made, ast.Call) else []
            case ast.Expr():
                return escaping.statement(self, node)
            case ast.If():
                return self.branches(node, escapes)
            case ast.For():
                return self.over(node)
            case ast.While(test, body, orelse):
                with self.apart() as ahead:
                    code = self.test(test, escapes)
                if ahead and orelse:
                    raise Obstacle("its test changes an object, and it has an `else`")
                first = [*ahead, *self.code("if not x: break\n", x=code)] if ahead else []
                return [
                    ast.While(
                        ast.Constant(True) if ahead else code,
                        first + self.block(body),
                        self.block(orelse),
                    )
                ]
            case ast.Break() | ast.Continue():
                return [type(node)()]
            case ast.Return(value) if value and escapes and not self.is_root:
                return [ast.Return(escaping.expression(self, value))]
            case ast.Return():
                return self.returning(node)
            case ast.Assert(test, message):
                if isinstance(message, ast.Constant | None):
                    return [ast.Assert(self.test(test, escapes), message)]
                failing = ast.copy_location(ast.Assert(ast.Constant(False), message), node)
                return [
                    ast.If(
                        ast.UnaryOp(ast.Not(), self.test(test, escapes)),
                        escaping.statement(self, failing),
                        [],
                    )
                ]
            case ast.Raise():
                return self.raising(node)
            case ast.With([ast.withitem(ast.Call() as call, None)], body) if (
                callees.numpy_name(self, call) == "errstate"
            ):
                return self.block(body)
        word = _WORDS.get(type(node), type(node).__name__.lower())
        raise Obstacle(f"a kernel cannot have a `{word}` statement", "Move it out of the hot loop.")

    def test(self, node: ast.expr, escapes: bool = False) -> ast.expr:
        return escaping.expression(self, node) if escapes else expressions.test(self, node)

    def branches(self, node: ast.If, escapes: bool) -> list[ast.stmt]:
        if isinstance(code := self.test(node.test, escapes), ast.Constant):
            return self.block(node.body if code.value else node.orelse)
        taken = self.trace.seen[node].arms
        return [
            ast.If(
                code,
                self.arm(node.body, taken[True]) or [ast.Pass()],
                self.arm(node.orelse, taken[False]),
            )
        ]

    def arm(self, body: list[ast.stmt], hits: int) -> list[ast.stmt]:
        """One that was never taken may raise, where it cannot be compiled."""
        plan = self.kernel.plan
        if not body or hits or (at := spot(self.trace, body[0])) in plan.reached:
            return self.block(body)
        is_trivial = all(
            isinstance(n, ast.Raise | ast.Break | ast.Continue | ast.Pass) for n in body
        )
        if at in plan.dropped or (plan.cautious and not is_trivial):
            return self.dropped(at)
        try:
            made = self.block(body)
        except Obstacle:
            plan.dropped.add(at)
            return self.dropped(at)
        for inner in (part for statement in made for part in ast.walk(statement)):
            if isinstance(inner, ast.stmt):
                vars(inner).setdefault("untaken", at)
        return made

    def dropped(self, at: Spot) -> list[ast.stmt]:
        self.kernel.dropped.append(at)
        where = self.trace.observer.names.project.place(at[0], at[1])
        return self.code("raise NotImplementedError(text)\n", text=f"{where}: {NOT_DRAFTED}")

    def over(self, node: ast.For) -> list[ast.stmt]:
        if factors := loops.factors(self, node):
            each = [
                (assignments.pattern(self, target, Kinds()), items) for target, items in factors
            ]
            body = self.block(node.body)
            for (target, after), items in reversed(each):
                body = [ast.For(target, items, [*after, *body] or [ast.Pass()], [])]
            return body
        items, bar = loops.without_bar(self, node.iter)
        loops.follow(self, node.target, node.iter)
        target, after = assignments.pattern(self, node.target, self.kinds(node.iter).items)
        first = self.code("python.advance(bar)\n", bar=bar) if bar else []
        return [
            ast.For(
                target,
                items,
                [*first, *after, *self.block(node.body)] or [ast.Pass()],
                self.block(node.orelse),
            )
        ]

    def returning(self, node: ast.Return) -> list[ast.stmt]:
        """For the end of a function, `node` has the function's own place."""
        returns = (n.value for n in ast.walk(self.trace.node) if isinstance(n, ast.Return))
        taken = [
            v for v in returns if isinstance(v, ast.Constant) or (v and self.trace.seen[v].hits)
        ]
        kinds = joined(map(self.kinds, taken))
        if not node.value or (isinstance(node.value, ast.Constant) and node.value.value is None):
            return (
                self.dropped(spot(self.trace, node)) if self.always_gives() else [ast.Return(None)]
            )
        value = self.operand(node.value)
        return [
            ast.Return(
                values.widened(self, value, kinds)
                if kinds.are_mixed and len(taken) > 1
                else value.code
            )
        ]

    def always_gives(self) -> bool:
        """Whether its caller never got None, which would make every result an optional one."""
        assert self.trace.caller
        sites = (
            seen for seen in self.trace.caller.seen.values() if self.trace in seen.callees.values()
        )
        return any(seen.shapes and not Kinds(seen.shapes).optional for seen in sites)

    def raising(self, node: ast.Raise) -> list[ast.stmt]:
        error: Any = node.exc
        kind = getattr(getattr(error, "func", error), "id", "")
        is_plain = all(isinstance(part, ast.Constant) for part in getattr(error, "args", ()))
        if (
            is_plain
            and hasattr(builtins, kind)
            and (place := self.named(kind))
            and place.text == kind
        ):
            return [ast.Raise(error, None)]
        return [*escaping.statement(self, node), *self.code("raise RuntimeError\n")]


def _as_obstacle(error: Exception) -> Obstacle:
    """Even a fault of the translator's own leaves the other loops to be drafted."""
    if isinstance(error, Obstacle):
        return error
    if isinstance(error, Unfit):
        return Obstacle(f"a value in it is {error}")
    return Obstacle(f"synapshot cannot translate it ({error!r})", "Write it in simpler steps.")
