"""A constant as the recipe for it. Its number, or its formula, is made only if it is asked for."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp

from symq.language.nodes import Node
from symq.singularities.arithmetic.balls import Ball, Exponent, ball_of

_LONGEST_CLOSED = 1500


class Constant:
    """`rules` make the number and the formula from those of `inputs`, and `known` keeps them."""

    __slots__ = ("inputs", "known", "rules")

    def __init__(self, number: Callable[..., Ball], formula: Callable[..., sp.Expr], *inputs: "Constant") -> None:
        self.rules, self.inputs = (number, formula), inputs
        self.known: list[Any] = [None, None]

    @classmethod
    def of(cls, constant: Exponent) -> "Constant":
        formula = sp.S(constant)
        return cls(partial(ball_of, formula), lambda: formula)

    @property
    def ball(self) -> Ball:
        return self._made(0)

    @property
    def formula(self) -> sp.Expr:
        return self._made(1)

    def closed_form(self) -> sp.Expr | None:
        """The formula, if it needs no node and is of a length to be read."""
        order = self._missing(1)
        leaves = (value for value in order if not value.inputs)
        if len(order) > _LONGEST_CLOSED or any(leaf.formula.has(Node) for leaf in leaves):
            return None
        if any(value.formula.has(Node) for value in order if value.rules[1] not in (operator.add, operator.mul)):
            return None
        return None if self.formula.has(Node) else self.formula

    def _missing(self, slot: int) -> list["Constant"]:
        """What is still to be made, inputs first. A long recipe would overflow Python's stack."""
        order, seen, pending = [], set(), [(self, False)]
        while pending:
            value, is_ready = pending.pop()
            if is_ready:
                order.append(value)
            elif value.known[slot] is None and value not in seen:
                seen.add(value)
                pending += [(value, True), *((part, False) for part in value.inputs)]
        return order

    def _made(self, slot: int) -> Any:
        for value in self._missing(slot) if self.known[slot] is None else ():
            value.known[slot] = value.rules[slot](*(part.known[slot] for part in value.inputs))
        return self.known[slot]

    def __add__(self, other: "Constant") -> "Constant":
        if self is ZERO or other is ZERO:
            return other if self is ZERO else self
        return Constant(operator.add, operator.add, self, other)

    def __neg__(self) -> "Constant":
        return self if self is ZERO else Constant(operator.neg, operator.neg, self)

    def __sub__(self, other: "Constant") -> "Constant":
        return self + -other

    def __mul__(self, other: "Constant") -> "Constant":
        if self is ZERO or other is ZERO:
            return ZERO
        if self is ONE or other is ONE:
            return other if self is ONE else self
        return Constant(operator.mul, operator.mul, self, other)

    def signed(self, sign: int) -> "Constant":
        return self if sign > 0 else -self

    def power(self, p: Exponent) -> "Constant":
        if p == 0:
            return ONE
        return self if self is ONE or p == 1 else Constant(lambda x: x.power(p), lambda x: x ** sp.S(p), self)

    def exp(self) -> "Constant":
        return ONE if self is ZERO else Constant(Ball.exp, sp.exp, self)

    def log(self) -> "Constant":
        return ZERO if self is ONE else Constant(Ball.log, sp.log, self)


def _exactly(whole: int) -> Constant:
    """Shared by every reading, so its number must suit any precision."""
    value = Constant.of(whole)
    value.known = [ball_of(sp.Integer(whole)), sp.Integer(whole)]
    value.known[0].error = float("-inf")
    return value


ZERO, ONE = _exactly(0), _exactly(1)
