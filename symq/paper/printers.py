"""Prints one expression as papers do: 1 − ρ and not −ρ + 1, with integrals last."""

from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.str import StrPrinter

from symq.language.abstract import Applied
from symq.language.lettering import grouped, name_tex, needs_own_macros
from symq.language.notation import Label, Notation, unused_letter
from symq.language.steps import InOrder
from symq.paper.ordering import fraction_parts, ordered_terms
from symq.paper.rules import degree_of, typesetting, typesettings_in

_OPEN_ENDED = (sp.Derivative, sp.Integral, sp.Limit, sp.Product, sp.RootSum, sp.Sum)


def root_sum_parts(expr: sp.RootSum) -> tuple[sp.Expr, sp.Expr, Notation]:
    r = unused_letter("rxz", expr.free_symbols)
    return InOrder(*expr.poly.as_expr(r).as_ordered_terms()), expr.fun(r), r


class PaperPrinter(LatexPrinter):
    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        return InOrder(*ordered_terms(expr))._latex(self)

    def _print_Mul(self, expr: sp.Mul) -> str:
        if expr.is_commutative is False:
            return super()._print_Mul(expr)
        negative, above, below = fraction_parts(expr)
        last = [factor for factor in above if below and (degree_of(factor) or typesetting(factor).is_open_ended)]
        above = [factor for factor in above if factor not in last]
        if below:
            fraction = rf"\frac{{{self.product(above, alone=True)}}}{{{self.product(below, alone=True)}}}"
            return "- " * negative + " ".join([fraction, self.product(last)] if last else [fraction])
        return "- " * negative + self.product(above)

    def product(self, factors: list[sp.Expr], alone: bool = False) -> str:
        if len(factors) == 1 and alone:
            return self._print(factors[0])
        text = ""
        for place, factor in enumerate(factors, 1):
            is_open_ended = isinstance(factor, _OPEN_ENDED) or typesetting(factor).is_open_ended
            runs_on = is_open_ended and place < len(factors)
            part = self._print(factor)
            if runs_on or isinstance(factor, sp.Mod) or precedence(factor) < PRECEDENCE["Mul"]:
                part = rf"\left({part}\right)"
            text += (r" \cdot " if part[0].isdigit() else " ") * bool(text) + part
        return text or "1"

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return super()._print_Symbol(expr) if needs_own_macros(expr.name) else name_tex(expr.name)

    def _print_AppliedUndef(self, expr: sp.Expr, exp: str | None = None) -> str:
        call = self._print(Applied(Label(expr.name, self._print(sp.Symbol(expr.name))), *expr.args))
        return call if exp is None else f"{call}^{{{exp}}}"

    _print_Dummy = _print_Symbol

    def _print_Pow(self, expr: sp.Pow) -> str:
        if _is_reciprocal(expr):
            return self._print_Mul(expr)
        base = expr.base
        if isinstance(base, Notation) and base.tex.endswith("]") and expr.exp.is_Integer:
            return f"{base.tex}^{{{expr.exp}}}"
        if base.is_Symbol and "'" in (name := self._print(base)) and expr.exp.is_Integer:
            return f"{grouped(name)}^{{{expr.exp}}}"
        return super()._print_Pow(expr)

    def _print_ExpBase(self, expr: sp.exp, exp: str | None = None) -> str:
        if _is_a_decay(expr):
            return self._do_exponent(f"e^{{- {self._print(-expr.exp)}}}", exp)
        if not _has_large_operator(expr.exp):
            return super()._print_ExpBase(expr, exp)
        return self._do_exponent(rf"\exp\!\left({self._print(expr.exp)}\right)", exp)

    def _print_RootSum(self, expr: sp.RootSum) -> str:
        polynomial, term, r = root_sum_parts(expr)
        return rf"\sum_{{{r.tex} :\, {self._print(polynomial)} = 0}} {self.product([term])}"


class TextPrinter(StrPrinter):
    def __init__(self, power_sign: str) -> None:
        super().__init__({"full_prec": False})
        self._power_sign = power_sign

    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        return InOrder(*ordered_terms(expr))._sympystr(self)

    def _print_Mul(self, expr: sp.Mul) -> str:
        if expr.is_commutative is False:
            return super()._print_Mul(expr)
        negative, above, below = fraction_parts(expr)
        top, bottom = (
            "*".join(self.parenthesize(f, PRECEDENCE["Mul"], strict=True) for f in side) for side in (above, below)
        )
        return "-" * negative + (top or "1") + (f"/({bottom})" if len(below) > 1 else f"/{bottom}" if below else "")

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        if _is_reciprocal(expr):
            return self._print_Mul(expr)
        return super()._print_Pow(expr, rational).replace("**", self._power_sign)

    def _print_exp(self, expr: sp.exp) -> str:
        return f"exp(-{self._print(-expr.exp)})" if _is_a_decay(expr) else f"exp({self._print(expr.exp)})"

    def _print_RootSum(self, expr: sp.RootSum) -> str:
        polynomial, term, r = root_sum_parts(expr)
        return f"sum({self._print(term)} for {r} with {self._print(polynomial)} = 0)"

    def _print_Equality(self, expr: sp.Eq) -> str:
        return f"{self._print(expr.lhs)} = {self._print(expr.rhs)}"

    def _print_Relational(self, expr: sp.Rel) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"


def _has_large_operator(exponent: sp.Expr) -> bool:
    return any(setting.is_open_ended for setting in typesettings_in(exponent))


def _is_a_decay(power: sp.exp) -> bool:
    """Whether it is e^{−θt}. The minus sign then stays in front, and does not turn a difference in θ round."""
    if not (power.exp.is_Mul and power.exp.as_coeff_Mul()[0].is_negative) or _has_large_operator(power.exp):
        return False
    return (-power.exp).is_Mul and not fraction_parts(-power.exp)[0]


def _is_reciprocal(power: sp.Pow) -> bool:
    return bool(power.exp.is_Number and power.exp.is_negative) and power.is_commutative is not False


def tex(expr: sp.Basic) -> str:
    return _for_markdown(PaperPrinter({"full_prec": False}).doprint(expr))


def factors_tex(factors: list[sp.Expr], alone: bool = False) -> str:
    """The factors side by side. One that stands `alone` on its side of a fraction needs no brackets."""
    return _for_markdown(PaperPrinter({"full_prec": False}).product(factors, alone))


def _for_markdown(source: str) -> str:
    """GitHub refuses \\operatorname."""
    return source.replace(r"\operatorname", r"\mathrm")


def text(expr: sp.Basic, power_sign: str = "^") -> str:
    return TextPrinter(power_sign).doprint(expr)
