"""Prints one expression as papers do: 1 − ρ and not −ρ + 1, with integrals last."""

import re
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.str import StrPrinter

from symq.algebra.inversions import Integrated, Inversion
from symq.algebra.nodes import Node, walk
from symq.algebra.notation import Notation, text_tex, unused_letter
from symq.algebra.steps import InOrder

_PLAIN_NAME = re.compile(r"[A-Za-z][A-Za-z0-9']*((_|__|\^)([A-Za-z0-9']+|\{[^{}%&#$]+\}|\(\w+\)|[*+-]))*")


def ordered_terms(total: sp.Expr) -> list[sp.Expr]:
    """The positive terms and then the negative ones, each from the simplest up."""
    if isinstance(total, InOrder):
        return list(total.args)

    has_one = total.as_coeff_Add()[0] > 0

    def key(term: sp.Expr) -> tuple[Any, ...]:
        coefficient, rest = term.as_coeff_Mul()
        integrals = sum(1 + node.args[1] for node in rest.atoms(Integrated))
        size = _size(rest)
        # 1 − p stays together, and a negative number goes last.
        late = coefficient < 0 and not (has_one and size <= 2)
        return bool(late), bool(late and not size), integrals, size, str(rest) if size < 12 else ""

    return sorted(total.args, key=key)


def _size(expr: sp.Basic) -> int:
    return 0 if expr == 1 else sum(part.is_Symbol or isinstance(part, Node) for part in walk(expr)) + 1


def _factor_key(factor: sp.Expr) -> tuple[Any, ...]:
    base = factor.base if factor.is_Pow else factor
    if base.is_Symbol:
        name = base.name
        is_latin = len(name.partition("_")[0]) == 1 and name[0] != "a"
        return 3 if name == "s" else 1, int(name[-1] in "])"), is_latin, name
    kinds = ((Integrated, 6), (Inversion, 5), (sp.Add, 2), (sp.Number, 0))
    return next((rank for kind, rank in kinds if isinstance(base, kind)), 4), _size(base), False, ""


def fraction_parts(product: sp.Expr) -> tuple[bool, list[sp.Expr], list[sp.Expr]]:
    """Whether a product is negative, and its factors above and below the line."""
    coefficient, rest = product.as_coeff_Mul()
    negative, above, below = bool(coefficient < 0), [], []
    for factor in sp.Mul.make_args(rest):
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        if base.is_Add and power.is_Integer and _reads_backwards(base, negative and power.is_odd):
            base, negative = -base, negative != power.is_odd
        if power.is_Number and power < 0:
            below.append(base if power == -1 else sp.Pow(base, -power, evaluate=False))
        else:
            above.append(base if power == 1 else sp.Pow(base, power, evaluate=False))
    numbers = sp.fraction(abs(coefficient))
    for side, number in zip((above, below), numbers):
        side[:] = [number] * (number != 1) + sorted((factor for factor in side if factor != 1), key=_factor_key)
    return negative, above, below


def _reads_backwards(total: sp.Add, absorbs_sign: bool) -> bool:
    signs = [bool(term.as_coeff_Mul()[0] < 0) for term in total.args]
    return all(signs) or (absorbs_sign and any(signs) and not total.as_coeff_Add()[0] > 0)


def root_sum_parts(expr: sp.RootSum) -> tuple[sp.Expr, sp.Expr, Notation]:
    r = unused_letter("rxz", expr.free_symbols)
    return InOrder(*expr.poly.as_expr(r).as_ordered_terms()), expr.fun(r), r


class PaperPrinter(LatexPrinter):
    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        return InOrder(*ordered_terms(expr))._latex(self)

    def _print_Mul(self, expr: sp.Mul) -> str:
        negative, above, below = fraction_parts(expr)
        last = [factor for factor in above if below and factor.has(Integrated)]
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
            runs_on = isinstance(factor, Integrated) and place < len(factors)
            part = self._print(factor)
            if runs_on or precedence(factor) < PRECEDENCE["Mul"]:
                part = rf"\left({part}\right)"
            text += (r" \cdot " if part[0].isdigit() else " ") * bool(text) + part
        return text or "1"

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        name = expr.name
        is_latex = "\\" in name and name.count("{") == name.count("}") and not re.search(r"(?<!\\)[%&#$]", name)
        return super()._print_Symbol(expr, style) if is_latex or _PLAIN_NAME.fullmatch(name) else text_tex(name)

    _print_Dummy = _print_Symbol

    def _print_Pow(self, expr: sp.Pow) -> str:
        if expr.exp.is_Number and expr.exp < 0:
            return self._print_Mul(expr)
        base = expr.base
        if isinstance(base, Notation) and base.tex.endswith("]") and expr.exp.is_Integer:
            return f"{base.tex}^{{{expr.exp}}}"
        return super()._print_Pow(expr)

    def _print_RootSum(self, expr: sp.RootSum) -> str:
        polynomial, term, r = root_sum_parts(expr)
        return rf"\sum_{{{r.tex} :\, {self._print(polynomial)} = 0}} {self.product([term])}"


class TextPrinter(StrPrinter):
    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        return InOrder(*ordered_terms(expr))._sympystr(self)

    def _print_Mul(self, expr: sp.Mul) -> str:
        negative, above, below = fraction_parts(expr)
        top, bottom = (
            "*".join(self.parenthesize(f, PRECEDENCE["Mul"], strict=True) for f in side) for side in (above, below)
        )
        return "-" * negative + (top or "1") + (f"/({bottom})" if len(below) > 1 else f"/{bottom}" if below else "")

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        if expr.exp.is_Number and expr.exp < 0:
            return self._print_Mul(expr)
        return super()._print_Pow(expr, rational).replace("**", "^")

    def _print_RootSum(self, expr: sp.RootSum) -> str:
        polynomial, term, r = root_sum_parts(expr)
        return f"sum({self._print(term)} for {r} with {self._print(polynomial)} = 0)"

    def _print_Equality(self, expr: sp.Eq) -> str:
        return f"{self._print(expr.lhs)} = {self._print(expr.rhs)}"

    def _print_Relational(self, expr: sp.Rel) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"


def tex(expr: sp.Basic) -> str:
    return PaperPrinter({"full_prec": False}).doprint(expr)


def text(expr: sp.Basic) -> str:
    return TextPrinter({"full_prec": False}).doprint(expr)
