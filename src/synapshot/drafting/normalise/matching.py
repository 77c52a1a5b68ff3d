"""Make a `match` on values into an `if`.

    match rule.name:
        case "hebb" | "oja": x = 1
        case None if quiet: x = 2
        case _: x = 3
->
    subject_1 = rule.name
    if subject_1 == "hebb" or subject_1 == "oja": x = 1
    elif subject_1 is None and quiet: x = 2
    else: x = 3
"""

import ast

from synapshot.drafting.normalise.naming import Naming


class Rewrite(Naming):
    def visit_Match(self, node: ast.Match) -> ast.stmt | list[ast.stmt]:
        self.generic_visit(node)
        if not all(_is_on_values(case.pattern) for case in node.cases):
            return node
        name, rest = self.fresh("subject"), list[ast.stmt]()
        for case in reversed(node.cases):
            tests = [test for test in (_test(case.pattern, name), case.guard) if test]
            test = ast.BoolOp(ast.And(), tests) if tests[1:] else next(iter(tests), None)
            branch = test and ast.copy_location(ast.If(test, case.body, rest), case.pattern)
            rest = [branch] if branch else case.body
        subject = ast.Assign([ast.Name(name, ast.Store())], node.subject)
        return [ast.copy_location(subject, node), *rest]


def _is_on_values(pattern: ast.pattern) -> bool:
    if isinstance(pattern, ast.MatchOr):
        return all(isinstance(one, ast.MatchValue | ast.MatchSingleton) for one in pattern.patterns)
    is_wildcard = isinstance(pattern, ast.MatchAs) and not pattern.name
    return is_wildcard or isinstance(pattern, ast.MatchValue | ast.MatchSingleton)


def _test(pattern: ast.pattern, name: str) -> ast.expr | None:
    subject = ast.Name(name, ast.Load())
    match pattern:
        case ast.MatchValue(value):
            return ast.Compare(subject, [ast.Eq()], [value])
        case ast.MatchSingleton(constant):
            return ast.Compare(subject, [ast.Is()], [ast.Constant(constant)])
        case ast.MatchOr(patterns):
            return ast.BoolOp(ast.Or(), [test for one in patterns if (test := _test(one, name))])
    return None
