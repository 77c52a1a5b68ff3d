"""Tests that no kernel can make, and whose answer is known before it starts."""

import ast
import operator
from typing import Any

from synapshot.drafting.translating import callees, values
from synapshot.drafting.translating.places import Place
from synapshot.drafting.translating.scope import Scope
from synapshot.drafting.translating.variables import Use

_COMPARISONS: dict[type, tuple[str, Any]] = {
    ast.Is: ("is", operator.is_),
    ast.IsNot: ("is not", operator.is_not),
    ast.Eq: ("==", operator.eq),
    ast.NotEq: ("!=", operator.ne),
    ast.In: ("in", lambda a, b: a in b),
    ast.NotIn: ("not in", lambda a, b: a not in b),
}


def settled(scope: Scope, node: ast.expr, is_test: bool) -> ast.expr | None:
    """A word such as "rk4" becomes a flag that the wrapper sets. A test of what kind a value is
    becomes a constant, which the wrapper checks."""
    places = scope.places
    match node:
        case ast.Compare(left, [op], [right]) if type(op) in _COMPARISONS:
            one, other = _unchanging(scope, left), _unchanging(scope, right)
            word, compare = _COMPARISONS[type(op)]
            if one and other and (_is_no_number(scope, one) or _is_no_number(scope, other)):
                verb = word.replace("==", "is").replace("!=", "is not")
                name = f"{one.name}_{verb}_{other.value if other.is_named else other.name}"
                place = places.derived(f"{one.text} {word} {other.text}", name, compare, one, other)
                is_word = isinstance(one.value, str) and not (one.is_named or "is" in word)
                return _answer(scope, place, not is_word, one.is_named and other.is_named)
        case ast.Call(_, given, []) if (
            name := callees.name_of(function := callees.library_function(scope, node))
        ) in ("isinstance", "hasattr", "callable", "np.isscalar"):
            parts = [known for part in given if (known := _unchanging(scope, part))]
            if len(parts) == len(given):
                text = f"{ast.unparse(scope.code(name))}({', '.join(p.text for p in parts)})"
                return _answer(scope, places.derived(text, name, function, *parts), True, False)
            truths = scope.trace.seen[node].truths
            if len(truths) == 1 and len(scope.kinds(given[0]).of("number")) == 0:
                return ast.Constant(min(truths))  # the wrapper holds arrays to their kinds
        case _ if is_test and (static := scope.static(node)):
            place = places.derived(f"bool({static.text})", f"has_{static.name}", bool, static)
            return _answer(scope, place, True, static.is_named)
    return None


def _unchanging(scope: Scope, node: ast.expr) -> Place | None:
    if isinstance(node, ast.Tuple) and not scope.constant(node):
        parts = [place for part in node.elts if (place := scope.static(part))]
        text = f"({', '.join(part.text for part in parts)},)"
        is_whole = len(parts) == len(node.elts)
        return scope.places.derived(text, "kinds", lambda *each: each, *parts) if is_whole else None
    place = scope.constant(node) or scope.place(node)
    is_there = place and len(place.present) == len(place.values)
    return place if place and is_there and place.text not in scope.facts.assigned else None


def _is_no_number(scope: Scope, place: Place) -> bool:
    kinds = scope.kernel.at_entry(place)
    return kinds.optional or kinds.has("text", "other", "object", "stream")


def _answer(scope: Scope, place: Place, prunes: bool, is_certain: bool) -> ast.expr | None:
    if any(type(value) is not bool for value in place.values):
        return None
    if not prunes or len({*place.values}) > 1:
        return values.of_place(scope, place, scope.kernel.at_entry(place), Use.READ)
    if not is_certain:
        text = place.text if place.value else f"not ({place.text})"
        scope.kernel.guards[text] = text
    return ast.Constant(place.value)
