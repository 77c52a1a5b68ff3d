"""What cannot be compiled, as a plain function that the kernel calls back."""

import ast
import copy
from typing import Any

from synapshot.drafting.observing import home
from synapshot.drafting.shapes import Kinds, Unfit
from synapshot.drafting.translating import writing
from synapshot.drafting.translating.places import Place
from synapshot.drafting.translating.plan import Obstacle, spot
from synapshot.drafting.translating.scope import Scope
from synapshot.drafting.translating.variables import Use
from synapshot.project import flow

_FORMATTING = (print, str, repr, format, round, len, float, int, range)
_REPORTING = ("logging", "tqdm", "time", "_io", "warnings", "synapshot", "datetime")
_CHANGING = {"sort", "append", "extend", "insert", "pop", "remove", "clear", "update", "setdefault"}


class _Escape(ast.NodeTransformer):
    """Leaves the kernel's values as holes, which become the function's parameters."""

    def __init__(self, scope: Scope) -> None:
        self.scope, self.inner = scope, set[str]()
        self.holes: dict[str, tuple[ast.expr, str]] = {}  # the code for each, and its way
        self.computes = self.only_shows = False

    def hole(self, wanted: str, code: ast.expr, way: str) -> ast.expr:
        while wanted in self.inner or ast.dump(self.holes.get(wanted, (code,))[0]) != ast.dump(
            code
        ):
            wanted += "_"
        self.holes[wanted] = code, way
        return ast.Name(wanted, ast.Load())

    def computed(self, node: Any) -> ast.expr:
        scope = self.scope
        if flow.reads(node) & self.inner:
            raise Obstacle(f"`{ast.unparse(node)}` is used inside code that Numba cannot compile")
        code, kinds = scope.value(node, Use.OTHER), scope.kinds(node)
        if kinds.has("object") or kinds.items.has("object"):
            raise Obstacle(f"`{ast.unparse(node)}` is handed to code that Numba cannot compile")
        way = kinds.text(scope.facts.keyed, bool(scope.kernel.plan.whole)) if kinds else "object"
        if way.startswith("dict"):
            code = scope.code("handover.closed(x)", x=code)
        place = scope.place(node)
        wanted = (
            place.name if place else getattr(node, "id", None) or getattr(node, "attr", "value")
        )
        if not isinstance(code, ast.Name | ast.Constant):
            wanted += str(len(self.holes))
        return self.hole(wanted, code, way)

    def visit(self, node: Any) -> Any:
        scope, seen = self.scope, self.scope.trace.seen.get(node)
        if isinstance(node, ast.Name) and node.id in self.inner:
            return node
        if isinstance(node, ast.Lambda | flow.COMPREHENSION):
            targets = [part.target for part in getattr(node, "generators", ())]
            arguments = (n.arg for n in ast.walk(node) if isinstance(n, ast.arg))
            self.inner |= {*flow.assigned(*targets), *arguments}
        if seen and seen.callees:
            return self.computed(node)
        self.computes |= isinstance(node, ast.BinOp) and scope.kinds(node).has("array")
        if isinstance(node, ast.Call):
            is_length = (
                seen and seen.library == [len] and scope.kinds(node.args[0]).are("list", "dict")
            )
            if is_length and not flow.reads(node) & self.inner and not scope.static(node.args[0]):
                return self.computed(node)
            self.note(node)
        is_inner = isinstance(node, ast.expr) and flow.reads(node) & self.inner
        if not is_inner and (place := scope.place(node)):
            is_method = hasattr(place.value, "__self__") and not place.is_named
            if isinstance(node, ast.Attribute) and is_method:
                return ast.Attribute(self.visit(node.value), node.attr, node.ctx)
            if callable(place.value) and scope.trace.observer.names.module_name(home(place.value)):
                raise Obstacle(*_of_own_code(node, place.value))
            if place.is_at_module_level:
                return ast.parse(place.text, mode="eval").body
            if not scope.kernel.is_static(place):
                return self.computed(node)
            return self.held(node, place)
        is_field = isinstance(node, ast.Attribute) and scope.kinds(node.value).are("object")
        is_item = isinstance(node, ast.Subscript) and scope.kinds(node.value).are("list", "dict")
        if isinstance(node, ast.Name) or is_field or (is_item and not is_inner):
            return self.computed(node)
        made = copy.copy(node)
        for name, child in ast.iter_fields(node):
            if isinstance(child, list):
                setattr(made, name, [self.visit(c) if isinstance(c, ast.AST) else c for c in child])
            elif isinstance(child, ast.AST):
                setattr(made, name, self.visit(child))
        return made

    def held(self, node: ast.expr, place: Place) -> ast.expr:
        scope, kinds = self.scope, self.scope.kernel.at_entry(place)
        is_changed = any(key.startswith(f"{place.text}[") for key in scope.facts.assigned)
        if kinds.are("record") and is_changed and self.only_shows:  # as it stands in the kernel
            items = (ast.Subscript(node, ast.Constant(key), ast.Load()) for key in kinds.keys)
            return ast.Dict([*map(ast.Constant, kinds.keys)], [*map(self.visit, items)])
        variable = scope.kernel.variable(Place(f"({place.text})", place.name, place.values))
        variable.way = "object"
        return self.hole(place.name, ast.Name(variable.id, ast.Load()), "object")

    def note(self, call: ast.Call) -> None:
        seen = self.scope.trace.seen.get(call)
        self.only_shows |= bool(seen and print in seen.library)
        for function in seen.library if seen else ():
            is_text = (
                isinstance(getattr(function, "__self__", None), str) or function in _FORMATTING
            )
            self.computes |= not (is_text or home(function).startswith(_REPORTING))
        if isinstance(call.func, ast.Attribute) and call.func.attr in _CHANGING:
            owner = call.func.value
            if self.scope.kinds(owner).has("list", "dict", "record") and not self.scope.static(
                owner
            ):
                raise Obstacle(f"Numba cannot compile `{ast.unparse(call.func)}` for what it holds")

    def called(self, name: str, source: Any, body: ast.stmt, gives: str) -> ast.expr:
        scope = self.scope
        options: dict[str, Any] = {"gives": gives} if gives != "None" else {}
        if self.computes:
            options["draws"] = True
            scope.kernel.escapes.append(spot(scope.trace, source))
        decorator = scope.code("python.callback()")
        decorator.args = [
            ast.Dict(
                [*map(ast.Constant, self.holes)],
                [ast.Constant(way) for _, way in self.holes.values()],
            )
        ]
        decorator.keywords = [ast.keyword(key, ast.Constant(v)) for key, v in options.items()]
        function = scope.kernel.page.add(writing.function(name, self.holes, [body], decorator))
        return ast.Call(
            ast.Name(function, ast.Load()), [code for code, _ in self.holes.values()], []
        )


def _of_own_code(node: ast.expr, value: Any) -> tuple[str, str]:
    if isinstance(value, type):
        return (
            f"it makes a `{value.__name__}`, and a kernel cannot make objects",
            "Make them before the loop, or keep their numbers in arrays.",
        )
    return (
        f"`{ast.unparse(node)}` is a generator, is recursive, or is handed to a library",
        "Write it as a plain function that the loop calls itself.",
    )


def statement(scope: Scope, node: ast.stmt) -> list[ast.stmt]:
    """It must assign no variable."""
    body = (escape := _Escape(scope)).visit(node)
    call = escape.called("in_python" if escape.computes else "report", node, body, "None")
    return [ast.Expr(call)]


def expression(scope: Scope, node: ast.expr) -> ast.expr:
    kinds = scope.kinds(node)
    try:
        gives = _way_back(kinds)
    except Unfit as error:
        raise Obstacle(
            f"Numba cannot compile `{ast.unparse(node)[:60]}`, and its value is {error}"
        ) from None
    seen = scope.trace.seen.get(node)
    body = ast.Return((escape := _Escape(scope)).visit(node))
    if seen and seen.callees:
        return body.value  # type: ignore[return-value]
    call = escape.called("in_python" if escape.computes else "text", node, body, gives)
    return scope.code("handover.opened(x)", x=call) if kinds.are("list") else call


def _way_back(kinds: Kinds) -> str:
    if not kinds:
        raise Unfit("unknown, since no snapshot reaches it")
    text = kinds.text()
    is_plain = kinds.are("number", "array", "text", "tuple") or (
        kinds.are("list") and kinds.items.are("number")
    )
    if not is_plain or kinds.are_mixed or (kinds.optional and kinds.some):
        raise Unfit(f"a {text}, which cannot be handed to a kernel")
    return text


def progress_bar(scope: Scope, call: ast.Call, total: ast.expr | None) -> ast.expr:
    """Opens a bar that the loop reports to. With a `total`, it is made without its items."""
    escape, made = _Escape(scope), copy.copy(call)
    if total:
        made.args = [ast.Constant(None), *call.args[1:]]
    made = escape.visit(made)
    if (
        total
        and not isinstance(total, ast.Constant)
        and all(k.arg != "total" for k in call.keywords)
    ):
        made.keywords.append(ast.keyword("total", escape.hole("total", total, "int")))
    body = ast.Return(scope.code("python.followed(x)", x=made))
    return escape.called("progress_bar", call, body, "int64[:]")
