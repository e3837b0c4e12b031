"""Names with a text form and a LaTeX form, and symbols that cannot collide with a user's."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, count
from typing import Any

import sympy as sp
from sympy.printing.pretty.stringpict import prettyForm

from symq.language.lettering import LETTER_NAMES, grouped, name_tex, text_tex

_SUBSCRIPTED = re.compile(r"(\\?[A-Za-z]+)_\{(.*)\}")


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

    def _sympyrepr(self, printer: Any) -> str:
        return f"Label({self.text!r}, {self.tex!r})"

    def symbol(self, **assumptions: bool) -> "Notation":
        return Notation(self.text, self.tex, **assumptions)

    def primed(self) -> "Label":
        return Label(self.text + "'", grouped(self.tex) + "'")

    def namesakes(self) -> Iterator["Label"]:
        """This name, then ρ_II, ρ_III and so on, for when it is taken. A prime would read as a derivative."""
        yield self
        for numeral in chain(("II", "III", "IV"), map(str, count(5))):
            yield self.subscripted(numeral, rf"\mathrm{{{numeral}}}")

    def raised(self, superscript: object) -> str:
        """The LaTeX with a superscript, which stands above a subscript."""
        is_plain = "^" not in self.tex and "'" not in self.tex
        return f"{self.tex if is_plain else grouped(self.tex)}^{{{superscript}}}"

    def subscripted(self, index: str, tex: str = "") -> "Label":
        """B gives B_e, and B_1 gives B_{1,e}."""
        tex = tex or index
        if "_" in self.text and "^" not in self.tex and _SUBSCRIPTED.fullmatch(self.tex):
            head, _, old = self.text.partition("_")
            return Label(f"{head}_{{{old.strip('{}')},{index}}}", f"{self.tex[:-1]},{tex}}}")
        return Label(f"{self.text}_{index}", f"{self.tex if '_' not in self.tex else grouped(self.tex)}_{{{tex}}}")

    def moment(self, order: int) -> "Label":
        if order == 1:
            return Label(f"E[{self.text}]", rf"\mathbb{{E}}[{self.tex}]")
        return Label(f"E[{self.text}^{order}]", rf"\mathbb{{E}}[{self.raised(order)}]")

    def variance(self) -> "Label":
        return Label(f"Var[{self.text}]", rf"\mathrm{{Var}}[{self.tex}]")

    def transform(self) -> "Label":
        """The name of this variable's transform: B_1 gives B̃_1."""
        match = _SUBSCRIPTED.fullmatch(self.tex)
        head = match[1] if match else self.tex
        return Label(self.text + "~", rf"\widetilde{{{head}}}{self.tex.removeprefix(head)}")


def label(letter: str, *indices: "int | str | Label") -> Label:
    """A Latin or Greek letter with subscripts: label("kappa", 1, 2) is κ_{1,2}."""
    head = r"\varphi" if letter == "phi" else "\\" + letter if letter in LETTER_NAMES else letter
    if not indices:
        return Label(letter, head)
    texts = [index.text if isinstance(index, Label) else str(index) for index in indices]
    texs = [index.tex if isinstance(index, Label) else str(index) for index in indices]
    text = texts[0] if len(texts) == 1 else f"{{{','.join(texts)}}}"
    return Label(f"{letter}_{text}", f"{head}_{{{','.join(texs)}}}")


def user_label(name: str) -> Label:
    """A user's name: mathematics if it looks like B_1, 2 or LaTeX, and text otherwise."""
    head = re.split("[_^0-9₀-₉']", name)[0]
    if "\\" in name or head in LETTER_NAMES or (len(head) == 1 and head.isalpha() and " " not in name):
        return Label(name, name_tex("var" * (head == "phi") + name))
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

    def _sympyrepr(self, printer: Any) -> str:
        facts = "".join(f", {fact}={holds}" for fact, holds in sorted(self.assumptions0.items()))
        return f"{type(self).__name__}({self.name!r}, {self.tex!r}{facts})"

    def _pretty(self, printer: Any) -> prettyForm:
        is_plain = re.fullmatch(r"[A-Za-z]+(_[0-9]+)?", self.name)
        return printer._print(sp.Symbol(self.name)) if is_plain else prettyForm(self.name)


def unused_letter(preferred: Iterable[str], taken: Iterable[sp.Symbol], **assumptions: bool) -> Notation:
    """The first preferred letter that no symbol in `taken` prints as."""
    names = {symbol.name.lstrip("\\") for symbol in taken}
    letters = list(preferred)
    candidates = chain(map(label, letters), (label(letters[0], index) for index in count()))
    return next(choice for choice in candidates if choice.text not in names).symbol(**assumptions)
