"""The little of MATLAB's arithmetic that cases use to convert units. Anything else raises ValueError."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from scuc_lab.case.system import Array

COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
}
_CONSTANTS = {name: i for names in COLUMNS.values() for i, name in enumerate(names.split(), start=1)}
_VALUES = {**_CONSTANTS, "pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan}
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos, "abs": np.abs}
_OPERATORS: dict[str, Any] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_TOKEN = re.compile(
    r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S", re.ASCII
)


class Reader:
    def __init__(self, variables: dict[str, Any], budget: list[int]) -> None:
        self.variables, self.budget = variables, budget  # the cells that the whole file may still compute
        self.tokens: list[str] = []

    def value(self, text: str) -> Array:
        self._start(text)
        value = self._sum()
        self._expect("")
        return value

    def assign(self, name: str, index: str, text: str) -> None:
        value, table = self.value(text), self._table(name).copy()
        self._spend(table.size)
        self._start(index)
        table[self._index(table)] = value
        self._expect("")
        self.variables[name] = table

    def _start(self, text: str) -> None:
        if len(text) > 2000:
            raise ValueError("it is too long for a formula")
        self.tokens = ["", *reversed(_TOKEN.findall(text))]

    def _take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens[-1] in wanted else None

    def _expect(self, wanted: str) -> None:
        if self._take(wanted) is None:
            raise ValueError(f"'{self.tokens[-1]}' is not understood" if self.tokens[-1] else "it ends too soon")

    def _spend(self, cells: int) -> None:
        self.budget[0] -= cells
        if self.budget[0] < 0:
            raise ValueError("the file computes more than the limit allows")

    def _table(self, name: str) -> Array:
        if not isinstance(table := self.variables.get(name), np.ndarray):
            raise ValueError(f"'{name}' is not a number or table that this file defines")
        return table

    def _apply(self, operator: str, left: Array, right: Array) -> Array:
        by_cell = (
            operator in "+-" or operator.startswith(".") or (right.size == 1 and (operator != "^" or left.size == 1))
        )
        if not (by_cell or (operator == "*" and left.size == 1)):
            raise ValueError("matrix algebra is not supported")
        self._spend(int(np.prod(np.broadcast_shapes(left.shape, right.shape))))
        with np.errstate(all="ignore"):
            return _OPERATORS[operator[-1]](left, right)

    def _sum(self) -> Array:
        value = self._product()
        while operator := self._take("+", "-"):
            value = self._apply(operator, value, self._product())
        return value

    def _product(self) -> Array:
        value = self._signed()
        while operator := self._take("*", "/", ".*", "./"):
            value = self._apply(operator, value, self._signed())
        return value

    def _signed(self, as_exponent: bool = False) -> Array:
        if sign := self._take("+", "-"):
            return self._signed(as_exponent) * (-1 if sign == "-" else 1)
        value = self._atom()
        while not as_exponent and (operator := self._take("^", ".^")):
            value = self._apply(operator, value, self._signed(as_exponent=True))
        return value

    def _atom(self) -> Array:
        token = self.tokens[-1]
        if self._take("("):
            value = self._sum()
            self._expect(")")
            return value
        if self._take("["):
            cells = []
            while self._take("]") is None:
                cells.append(self._atom().item())
                self._take(",")
            return np.array([cells], dtype=float)
        if not re.match(r"\w|\.\d", token, re.ASCII):
            self._expect("a value")
        self.tokens.pop()
        if not token[0].isalpha():
            return np.array([[float(token)]])
        if token not in self.variables and token in _VALUES:
            return np.array([[_VALUES[token]]], dtype=float)
        if token not in self.variables and token in _FUNCTIONS:
            with np.errstate(all="ignore"):
                return _FUNCTIONS[token](self._atom())
        table = self._table(token)
        return table[self._index(table)] if self.tokens[-1] == "(" else table

    def _index(self, table: Array) -> Any:
        """`(rows, columns)`, each a colon, a number, a list or a range."""
        self._expect("(")
        picks = []
        for size, after in zip(table.shape, ",)", strict=True):
            if self._take(":"):
                chosen = np.arange(1, size + 1)
            else:
                chosen = self._sum().ravel()
                if self._take(":"):
                    last = size if self._take("end") else min(self._sum().item(), size + 1)
                    chosen = np.arange(max(chosen.item(), 0), last + 1)
            if not np.isin(chosen, np.arange(1, size + 1)).all():
                raise ValueError("an index lies outside its table")
            picks.append(chosen.astype(int) - 1)
            self._expect(after)
        self._spend(len(picks[0]) * len(picks[1]))
        return np.ix_(*picks)
