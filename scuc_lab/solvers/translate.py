"""Pyomo expressions as CasADi expressions.

Pyomo calls Ipopt as an executable, which pip cannot install. The CasADi wheel carries Ipopt as a library.

One call into CasADi costs far more than the operation it makes. So the expressions are first written
to a tape, on which equal operations are one entry, and then replayed as a few hundred vector operations.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from operator import add, mul, neg, truediv
from typing import Any

import casadi
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import native_numeric_types

from scuc_lab.solvers import UnknownExpression

Operator = Callable[..., Any]

_FUNCTIONS = {name: getattr(casadi, name) for name in ("sin", "cos", "sqrt", "exp", "log")}
_OPERATORS: dict[type, Operator] = {
    kind: operator
    for operator, kinds in (
        (add, (nodes.SumExpression, nodes.NPV_SumExpression, nodes.LinearExpression)),
        (mul, (nodes.ProductExpression, nodes.NPV_ProductExpression, nodes.MonomialTermExpression)),
        (truediv, (nodes.DivisionExpression, nodes.NPV_DivisionExpression)),
        (neg, (nodes.NegationExpression, nodes.NPV_NegationExpression)),
        (pow, (nodes.PowExpression, nodes.NPV_PowExpression)),
    )
    for kind in kinds
}


def translate(
    variables: Sequence[Any], parameters: Sequence[Any], *groups: Sequence[Any]
) -> tuple[Any, Any, list[Any]]:
    """Symbols for the variables and for the parameters, and a column in them for each group of expressions."""
    x, p = casadi.SX.sym("x", len(variables)), casadi.SX.sym("p", len(parameters))
    tape = _Tape([*variables, *parameters])
    entries = [[tape.record(expression) for expression in group] for group in groups]
    values = tape.replay(casadi.vertcat(x, p))
    return x, p, [values[group] if group else casadi.SX(0, 1) for group in entries]


class _Tape:
    def __init__(self, inputs: Sequence[Any]) -> None:
        self.inputs = len(inputs)
        self.depth = [0] * len(inputs)  # of each entry: the longest chain of operations below it
        self.entry_of = {id(node): entry for entry, node in enumerate(inputs)}
        self.constants: dict[float, int] = {}
        self.operations: dict[tuple[Any, ...], int] = {}

    def record(self, node: Any) -> int:
        """The entry that holds the value of a Pyomo expression."""
        if type(node) in native_numeric_types:
            return self._constant(float(node))
        entry = self.entry_of.get(id(node))
        if entry is None:
            entry = self.entry_of[id(node)] = self._record_new(node)
        return entry

    def _record_new(self, node: Any) -> int:
        operator = _OPERATORS.get(type(node))
        if operator is add:
            return self._sum([self.record(term) for term in node.args])
        if operator is None:
            if node.is_named_expression_type():
                return self.record(node.expr)
            if node.is_constant():
                return self._constant(float(node.value))
            if not (isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in _FUNCTIONS):
                raise UnknownExpression(f"{node} cannot be translated for Ipopt.")
            operator = _FUNCTIONS[node.getname()]
        return self._operation(operator, *map(self.record, node.args))

    def _sum(self, terms: list[int]) -> int:
        """Add up the terms in halves, so that a long sum does not make a deep tape."""
        if len(terms) <= 1:
            return terms[0] if terms else self._constant(0.0)
        return self._operation(add, self._sum(terms[: len(terms) // 2]), self._sum(terms[len(terms) // 2 :]))

    def _constant(self, value: float) -> int:
        if value not in self.constants:
            self.constants[value] = len(self.depth)
            self.depth.append(0)
        return self.constants[value]

    def _operation(self, operator: Operator, *operands: int) -> int:
        entry = self.operations.setdefault((operator, *operands), len(self.depth))
        if entry == len(self.depth):
            self.depth.append(1 + max(self.depth[operands[0]], self.depth[operands[-1]]))
        return entry

    def replay(self, inputs: Any) -> Any:
        values = casadi.vertcat(inputs, casadi.SX.zeros(len(self.depth) - self.inputs, 1))
        if self.constants:
            values[list(self.constants.values())] = casadi.DM(list(self.constants))
        batches = defaultdict(list)
        for (operator, *operands), entry in self.operations.items():
            batches[self.depth[entry], operator].append((entry, *operands))
        for (_, operator), batch in sorted(batches.items(), key=lambda item: item[0][0]):
            entries, *columns = map(list, zip(*batch, strict=True))
            values[entries] = operator(*(values[column] for column in columns))
        return values
