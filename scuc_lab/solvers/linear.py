"""A linear Pyomo model as HiGHS's columns and rows.

Pyomo's own interface takes three times as long, and pipes the whole process's output away to keep HiGHS's log.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from pyomo.core import Constraint, Objective, minimize, value
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import native_numeric_types

from scuc_lab.solvers import UnknownExpression

Array = NDArray[Any]
CONSTANT = -1  # the column of what multiplies no variable
LARGEST_ENTRY, LEAST_ENTRY = 1e3, 1e-7  # HiGHS's tolerances are absolute, and it fails on rows with entries of millions


class Matrix:
    """Columns stand in the order in which the rows first name them, as in Pyomo's interface.

    The order decides which of many near ties HiGHS returns, and so which path a solve takes.
    """

    def __init__(self, model: Any) -> None:
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.variables: list[Any] = []
        self.column_of: dict[int, int] = {}  # by the variable's id
        self.row_of: dict[Any, int] = {}
        self.scale_of: dict[Any, float] = {}  # of the rows that were scaled
        self.is_integer = np.zeros(0, bool)
        (objective,) = model.component_data_objects(Objective, active=True)
        if objective.sense != minimize:
            raise UnknownExpression("Only a minimum can be sought.")
        self.add(model.component_data_objects(Constraint, active=True))
        self._collect(objective.expr, 1.0, cost := {CONSTANT: 0.0})
        self._add_new_columns()
        self.highs.changeObjectiveOffset(cost.pop(CONSTANT))
        self.highs.changeColsCost(len(cost), np.array(list(cost), np.int32), np.array(list(cost.values())))

    def columns(self, variables: Iterable[Any]) -> Array:
        """The column of each variable, or −1 for a variable that no row has used yet."""
        return np.array([self.column_of.get(id(variable), -1) for variable in variables], np.int32)

    def add(self, constraints: Iterable[Any], scaled: bool = False) -> None:
        """Add constraints as rows. If they are `scaled`, each is divided so that no entry exceeds `LARGEST_ENTRY`."""
        limits, starts, columns, values = [], [], list[int](), list[float]()
        for constraint in constraints:
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            self._collect(body, 1.0, terms := {CONSTANT: 0.0})
            constant, scale = terms.pop(CONSTANT), 1.0
            if scaled and (largest := max(map(abs, terms.values()), default=0.0)) > LARGEST_ENTRY:
                scale = self.scale_of[constraint] = LARGEST_ENTRY / largest
                terms = {column: scale * entry for column, entry in terms.items() if abs(scale * entry) > LEAST_ENTRY}
            low, high = -np.inf if low is None else low, np.inf if high is None else high
            limits.append((scale * (low - constant), scale * (high - constant)))
            self.row_of[constraint] = len(self.row_of)
            starts.append(len(columns))
            columns += terms
            values += terms.values()
        self._add_new_columns()
        entries = np.array(starts, np.int32), np.array(columns, np.int32), np.array(values)
        lows, highs = np.reshape(limits, (-1, 2)).T
        if self.highs.addRows(len(limits), lows, highs, len(values), *entries) == highspy.HighsStatus.kError:
            raise UnknownExpression("HiGHS refuses a row: one of its numbers is too large.")

    def _add_new_columns(self) -> None:
        if new := self.variables[len(self.is_integer) :]:
            self.highs.addVars(len(new), np.zeros(len(new)), np.zeros(len(new)))
            self.is_integer = np.r_[self.is_integer, np.zeros(len(new), bool)]
            self.refresh(new)

    def remove(self, constraints: Iterable[Any]) -> None:
        rows = np.sort([self.row_of.pop(constraint) for constraint in constraints]).astype(np.int32)
        self.highs.deleteRows(len(rows), rows)
        self.scale_of = {row: scale for row, scale in self.scale_of.items() if row in self.row_of}
        self.row_of = dict(zip(self.row_of, range(len(self.row_of)), strict=True))

    def refresh(self, variables: Iterable[Any]) -> None:
        """Pass on new bounds or domains of these variables to HiGHS."""
        known = [variable for variable in variables if id(variable) in self.column_of]
        bounds = np.array([(v.value, v.value) if v.fixed else v.bounds for v in known], float).reshape(-1, 2)
        columns, whole = self.columns(known), np.array([variable.is_integer() for variable in known], bool)
        self.highs.changeColsBounds(len(known), columns, np.fmax(bounds[:, 0], -np.inf), np.fmin(bounds[:, 1], np.inf))
        self.highs.changeColsIntegrality(len(known), columns, whole.astype(np.uint8))
        self.is_integer[columns] = whole

    def _collect(self, node: Any, factor: float, terms: dict[int, float]) -> None:
        """Add `factor` times a linear expression to `terms`, which holds a coefficient by column."""
        kind = type(node)
        if kind is nodes.MonomialTermExpression:
            coefficient, node = node.args
            factor *= coefficient if type(coefficient) in native_numeric_types else value(coefficient)
        elif kind is nodes.LinearExpression or kind is nodes.SumExpression:
            for term in node.args:
                self._collect(term, factor, terms)
            return
        elif kind in native_numeric_types or not node.is_variable_type():
            self._collect_other(node, factor, terms)
            return
        column = self.column_of.get(id(node))
        if column is None:
            column = self.column_of[id(node)] = len(self.variables)
            self.variables.append(node)
        terms[column] = terms.get(column, 0.0) + factor

    def _collect_other(self, node: Any, factor: float, terms: dict[int, float]) -> None:
        if _is_number(node):
            terms[CONSTANT] += factor * value(node)
        elif node.is_named_expression_type():
            self._collect(node.expr, factor, terms)
        elif type(node) is nodes.NegationExpression:
            self._collect(node.args[0], -factor, terms)
        elif type(node) is nodes.DivisionExpression and _is_number(node.args[1]):
            self._collect(node.args[0], factor / value(node.args[1]), terms)
        elif type(node) is nodes.ProductExpression and any(map(_is_number, node.args)):
            rest, number = sorted(node.args, key=_is_number)
            self._collect(rest, factor * value(number), terms)
        else:
            raise UnknownExpression(f"{node} is not linear.")


def feasible_point(matrix: Any, least: Array, most: Array, low: Array, high: Array) -> Array | None:
    """Any x between `low` and `high` for which the sparse `matrix` @ x lies between `least` and `most`."""
    highs, rows = highspy.Highs(), matrix.tocsr()
    for name, setting in (("output_flag", False), ("presolve", "off"), ("primal_feasibility_tolerance", 1e-9)):
        highs.setOptionValue(name, setting)
    highs.addVars(len(low), low, high)
    highs.addRows(
        len(least), least, most, rows.nnz, rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data
    )
    highs.run()
    return (
        np.array(highs.getSolution().col_value) if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None
    )


def _is_number(node: Any) -> bool:
    return type(node) in native_numeric_types or not node.is_potentially_variable()
