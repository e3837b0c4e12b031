"""Names with a text form and a LaTeX form, and symbols that cannot collide with a user's."""

import re
from collections.abc import Iterable
from itertools import chain, count
from typing import Any

import sympy as sp
from sympy.printing.latex import greek_letters_set

_ESCAPES = {
    "\\": r"\backslash{}",
    "^": r"{}^{\wedge}",
    "~": r"{\sim}",
    "<": "{<}",
    ">": "{>}",
    "|": "{|}",
    "≥": r"{\ge}",
    **{character: "\\" + character for character in "#$%&_{}"},
}
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "  # noqa: SIM905
        "phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
    )
)
_MACROS = greek_letters_set | set(_GREEK.values())
_MATH_NAME = re.compile(r"([A-Za-z]+)(?:_?(\d+)|_([A-Za-z]))?")


def text_tex(text: str) -> str:
    """Typeset any text in math mode, so that both pdflatex and MathJax show it as it is."""
    specials = {**_ESCAPES, **{letter: f"{{\\{name}}}" for letter, name in _GREEK.items()}}
    pieces = re.split(f"([{re.escape(''.join(specials))}])", " ".join(text.split()))
    return "".join(specials.get(piece, rf"\text{{{piece}}}") for piece in pieces if piece)


class Label(sp.Atom):
    """The printed name of a function or a random variable."""

    __slots__ = ("tex", "text")
    text: str
    tex: str

    def __new__(cls, text: str, tex: str) -> "Label":
        label = super().__new__(cls)
        label.text, label.tex = text, tex
        return label

    def __getnewargs__(self) -> tuple[str, str]:
        return self.text, self.tex

    def _hashable_content(self) -> tuple[str, str]:
        return self.text, self.tex

    def _sympystr(self, printer: Any) -> str:
        return self.text

    def _latex(self, printer: Any) -> str:
        return self.tex

    def symbol(self, **assumptions: bool) -> "Notation":
        return Notation(self.text, self.tex, **assumptions)

    def primed(self) -> "Label":
        return Label(self.text + "'", f"{{{self.tex}}}'")

    def raised(self, superscript: object) -> str:
        """The LaTeX with a superscript, which stands above a subscript."""
        is_plain = "^" not in self.tex and "'" not in self.tex
        return f"{self.tex if is_plain else f'{{{self.tex}}}'}^{{{superscript}}}"

    def moment(self, order: int) -> "Label":
        if order == 1:
            return Label(f"E[{self.text}]", rf"\mathbb{{E}}[{self.tex}]")
        return Label(f"E[{self.text}^{order}]", rf"\mathbb{{E}}[{self.raised(order)}]")

    def variance(self) -> "Label":
        return Label(f"Var[{self.text}]", rf"\operatorname{{Var}}[{self.tex}]")

    def transform(self) -> "Label":
        """The name of this variable's transform: B_1 gives B̃_1."""
        head, underscore, tail = self.tex.partition("_{")
        return Label(self.text + "~", rf"\widetilde{{{head}}}{underscore}{tail}")


def label(letter: str, *indices: "int | str | Label") -> Label:
    """A Latin or Greek letter with subscripts: label("kappa", 1, 2) is κ_{1,2}."""
    head = r"\varphi" if letter == "phi" else "\\" + letter if letter in _MACROS else letter
    if not indices:
        return Label(letter, head)
    texts = [index.text if isinstance(index, Label) else str(index) for index in indices]
    texs = [index.tex if isinstance(index, Label) else str(index) for index in indices]
    text = texts[0] if len(texts) == 1 else f"{{{','.join(texts)}}}"
    return Label(f"{letter}_{text}", f"{head}_{{{','.join(texs)}}}")


def user_label(name: str) -> Label:
    """A user's name: mathematics if it looks like B_1 or 2, and text otherwise."""
    match = _MATH_NAME.fullmatch(name)
    if match and (len(match[1]) == 1 or match[1] in _MACROS):
        index = match[2] or match[3]
        return Label(name, label(match[1], *[index] if index else []).tex)
    return Label(name, name if name.isascii() and name.isdigit() else text_tex(name))


class Notation(sp.Symbol):
    """One of our symbols. It never equals a user's symbol of the same name."""

    __slots__ = ("tex",)
    tex: str

    def __new__(cls, name: str, tex: str, **assumptions: bool) -> "Notation":
        symbol = sp.Symbol.__xnew__(cls, name, **assumptions)
        symbol.tex = tex
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, bool]]:
        return (self.name, self.tex), self.assumptions0

    def _hashable_content(self) -> tuple[Any, ...]:
        return (*super()._hashable_content(), self.tex)

    def _latex(self, printer: Any, **style: Any) -> str:
        return self.tex


def unused_letter(preferred: Iterable[str], taken: Iterable[sp.Symbol], **assumptions: bool) -> Notation:
    """The first preferred letter that no symbol in `taken` prints as."""
    names = {symbol.name.lstrip("\\") for symbol in taken}
    letters = list(preferred)
    candidates = chain(map(label, letters), (label(letters[0], index) for index in count()))
    return next(choice for choice in candidates if choice.text not in names).symbol(**assumptions)
