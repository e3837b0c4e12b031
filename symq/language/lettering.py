"""Users' text and names in LaTeX: what is mathematics stays mathematics, and nothing breaks a document."""

import re
import unicodedata

from sympy.printing.latex import greek_letters_set, modifier_dict, other_symbols, tex_greek_dictionary, translate

GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩµϕϵϑϱς",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "  # noqa: SIM905
        "varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega "
        "mu phi epsilon vartheta varrho varsigma".split(),
    )
)
LETTER_NAMES = frozenset({*greek_letters_set, *GREEK.values(), "varepsilon", "varpi", "Upsilon", "ell"} - {"omicron"})
_SIGNS = dict(zip("≤≥≠≈±×·→←∞∈√∑", "le ge neq approx pm times cdot to leftarrow infty in surd sum".split()))  # noqa: SIM905
IN_MATH = {
    "\\": r"\backslash{}",
    "^": r"{}^{\wedge}",
    "~": r"{\sim}",
    "−": "{-}",
    **{character: f"{{{character}}}" for character in "<>|"},
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: f"{{\\{name}}}" for character, name in (GREEK | _SIGNS).items()},
}
"""The characters that `\\text` cannot hold, in pdflatex or in MathJax."""

_WITHOUT_ARGUMENTS = r"""
    aleph approx ast bullet cap cdots circ cup dagger ddagger dots downarrow emptyset equiv exists forall geq hbar
    Im imath inf int jmath land langle lceil ldots leq lfloor lim lor max mid min mp nabla ne neg oplus otimes partial
    perp Pr prime prod propto quad rangle rceil Re rfloor rightarrow setminus sim star subset sup top uparrow vee wedge
    arccos arcsin arctan arg cos cosh cot coth csc det exp gcd liminf limsup ln log sec sin sinh tan tanh
    , ; : ! | { } % & # $ _"""
_WITH_ONE_ARGUMENT = """
    acute bar boldsymbol breve check ddot dot grave hat mathbb mathbf mathcal mathfrak mathit mathring mathrm mathsf
    mathtt operatorname overline sqrt tilde underline vec widehat widetilde"""
_ARGUMENTS = {
    **dict.fromkeys([*LETTER_NAMES, *_SIGNS.values(), *_WITHOUT_ARGUMENTS.split()], 0),
    **dict.fromkeys(_WITH_ONE_ARGUMENT.split(), 1),
    **dict.fromkeys(["frac", "tfrac", "dfrac", "binom"], 2),
}
_BARE_ARGUMENTS = LETTER_NAMES | {"ast", "bullet", "circ", "dagger", "infty", "pm", "prime", "star", "top"}
_TOKEN = re.compile(
    r"\\text(?:rm|it|bf|sf|tt)?\{[^\\{}%&#$^_]*\}|\\(?:left|right) ?(?:[][().|]|\\[{}])|\\[A-Za-z]+|\\.|\S"
)
_BARE_SCRIPT = re.compile(r"\\(text\{|math(bb|bf|cal|it|rm)$)")
_SCRIPTED = re.compile(r"(\\?[^\W\d_]+)([0-9]*)('*)((?:(?:__|[_^])[^_^{}]+)*)")
_SYMPYS_LETTERS = sorted({*LETTER_NAMES, *other_symbols, *tex_greek_dictionary})
_DECORATED = re.compile(f"(?:{'|'.join(_SYMPYS_LETTERS)}|[A-Za-z])(?i:{'|'.join(modifier_dict)})*")
"""One letter with SymPy's endings, such as xhat. SymPy itself also takes "local" for a calligraphic "lo"."""
_STRUCTURE = re.compile(r"begin|end.*|left|middle|right|over|par|def|input|include|text.*")
_LOWERED = re.compile("[₀-₉]+")


def cleaned(text: str) -> str:
    """Single spaces, composed accents, and no control characters."""
    return "".join(filter(str.isprintable, " ".join(unicodedata.normalize("NFC", text).split())))


def text_tex(text: str) -> str:
    """Typeset any text in math mode, so that both pdflatex and MathJax show it as it is."""
    pieces = re.split(f"([{re.escape(''.join(IN_MATH))}])", cleaned(text))
    return "".join(IN_MATH.get(piece, rf"\text{{{piece}}}") for piece in pieces if piece)


def name_tex(name: str) -> str:
    """A symbol's name: letters with scripts, such as lambda_surgical, or else sound LaTeX, or else text."""
    match = _SCRIPTED.fullmatch(_LOWERED.sub(lambda low: "_" + unicodedata.normalize("NFKC", low[0]), name))
    if not match or (name[0] == "\\" and not is_sound(match[1])):
        is_latex = re.search(r"[\\{]", name) and is_sound(name)
        return re.sub(r"^[A-Za-z]{2,}(?=[_^])", lambda head: _word(head[0]), name) if is_latex else text_tex(name)
    head, digits, primes, scripts = match.groups()
    below = [digits] * bool(digits)
    above: list[str] = []
    for mark, script in re.findall(r"(__|[_^])([^_^]+)", scripts):
        ticks = len(script) - len(script.rstrip("'"))
        (below if mark == "_" else above).append(_word(script.rstrip("'"), r"\mathrm", 2))
        primes += "'" * ticks
    lower, upper = (f"{mark}{{{','.join(parts)}}}" * bool(parts) for mark, parts in (("_", below), ("^", above)))
    is_decorated = head not in LETTER_NAMES and _DECORATED.fullmatch(head)
    return (translate(head) if is_decorated else _word(head)) + lower + primes + upper


def own_macros(text: str) -> list[str]:
    """The commands that we do not know, and so take to be from the user's preamble."""
    names = set(re.findall(r"\\([A-Za-z]+)", text)) - _ARGUMENTS.keys()
    return sorted(name for name in names if not _STRUCTURE.fullmatch(name))


def needs_own_macros(name: str) -> bool:
    """Whether the name is LaTeX that is sound once they are defined."""
    macros = "|".join(own_macros(name))
    return bool(macros) and is_sound(re.sub(rf"\\({macros})(?![A-Za-z])", r"\\ell ", name))


def grouped(tex: str) -> str:
    """In braces, ready for more scripts. TeX drops the braces round a lone accent, so an empty group goes with it."""
    command = re.match(r"\\([a-z]+)", tex)
    is_accent = command and _ARGUMENTS.get(command[1]) == 1 and not command[1].startswith("math")
    return f"{{{'{}' * bool(is_accent)}{tex}}}"


def _word(word: str, font: str = r"\mathit", longest_product: int = 1) -> str:
    if word in LETTER_NAMES or word in GREEK:
        return "\\" + GREEK.get(word, word)
    if re.fullmatch("[A-Za-z][A-Za-z0-9]*", word):
        return word if len(word) <= longest_product else f"{font}{{{word}}}"
    is_formula = "\\" in word or not re.search("[A-Za-z]{2}| ", word)
    return word if is_formula and is_sound(word) else text_tex(word)


def is_sound(tex: str) -> bool:
    """Whether this compiles in math mode with amsmath and amssymb. A command that is not listed here does not."""
    tokens = _TOKEN.findall(tex)[::-1]

    def item(as_argument: bool = False) -> bool:
        token = tokens.pop() if tokens else "}"
        if token == "{":
            return sequence("}")
        if token.startswith("\\text") and token.endswith("}"):
            return not as_argument
        if re.match(r"\\left\W", token):
            return not as_argument and sequence(r"\\right\W")
        if token[0] != "\\":
            return token.isascii() and token.isprintable() and token not in "}%&#$^_'" + "~" * as_argument
        count = _ARGUMENTS.get(token[1:])
        if count is None or (as_argument and token[1:] not in _BARE_ARGUMENTS) or (count and tokens[-1:] == ["["]):
            return False
        return all(item(as_argument=True) for _ in range(count))

    def sequence(end: str) -> bool:
        marks = ""
        while tokens and not re.match(end, tokens[-1]):
            if tokens[-1] not in ("^", "_", "'"):
                marks, sound = "", item()
            else:
                marks += tokens.pop()
                sound = bool(re.fullmatch(r"_?'*\^?|'*\^?_", marks)) and (marks[-1] == "'" or script())
            if not sound:
                return False
        return bool(tokens and tokens.pop())

    def script() -> bool:
        return item(as_argument=not (tokens and _BARE_SCRIPT.match(tokens[-1])))

    tokens.insert(0, "end")
    return bool(tex.strip()) and tex.count("{") < 50 and sequence("end")
