"""Sentences, with the mathematics in them set as mathematics."""

import re
import unicodedata
from collections.abc import Iterator

from symq.language.lettering import GREEK, IN_MATH, LETTER_NAMES, cleaned, is_sound, name_tex, text_tex
from symq.paper.width import width

_LETTER = f"(?:{'|'.join(sorted(LETTER_NAMES))}|[A-Za-z{''.join(GREEK)}])"
_NAME = rf"{_LETTER}(?:_[A-Za-z0-9]+|_\{{[A-Za-z0-9,]+\}}|[0-9₀-₉]*)(?!\w)(?:'(?!\w))*"
_NUMBER = r"[0-9]+(?:\.[0-9]+)?(?!\w)"
_FUNCTION = "(?:min|max|exp|log|[A-Z][A-Za-z]+)"
_OPERATOR = r"(?: ?(?:[<>!]=|[=<>≤≥≠+−*/]) ?| [-|] )"
_POWER = r"(?:\^(?:[0-9]+|[A-Za-z])(?!\w))?"


def _formula(depth: int) -> str:
    term = f"{_NAME}|{_NUMBER}"
    if depth:
        inner = _formula(depth - 1)
        term = rf"(?:{_FUNCTION}|{_NAME})?(?:\({inner}(?:, {inner})*\)|\[{inner}\])|{term}"
    return f"(?:{term}){_POWER}(?:{_OPERATOR}(?:{term}){_POWER})*"


# Dollars enclose LaTeX as they do in Markdown, so "$5 or $10" is text. So are M/G/1 and "e.g.".
_PARTS = (
    r"\$(?P<typed>[^\s$](?:[^$]*[^\s$])?)\$(?!\d)|\b[A-Z]\w*/[A-Z]\w*(?:/\w+)+|\b(?:\w\.){2,}|\w\(s\)(?<=\w\w\(s\))"
    rf"|(?<![\w'’‘“«\\])(?P<formula>{_formula(1)})"
)
_ALSO_WORDS = {"a", "I", "alpha", "beta", "gamma", "delta", "chi"}
_OPERATORS = {"<=": r"\le ", "≤": r"\le ", ">=": r"\ge ", "≥": r"\ge ", "!=": r"\neq ", "≠": r"\neq "}
_OPERATORS |= {"−": "-", "*": r"\cdot ", "|": r"\mid "}
_ONLY_IN_T1 = "«»‹›‚„ÐðÞþĐđŊŋ˛"
_OGONEK = "\u0328"


def in_text(sentence: str) -> str:
    """For text mode."""
    source = "".join(f"${part}$" if is_math else _escaped(part) for part, is_math in _parts(sentence))
    # A last letter does not go to a line of its own.
    return re.sub(r" (?=\$\\?\w+\$[.:]?$)", "~", source)


def in_math(sentence: str, line: float, font: str = r"\text") -> list[str]:
    """For math mode, broken into lines of this width."""
    lines: list[str] = []
    for word in _words(sentence):
        longer = rf"{lines[-1]}\text{{ }}{word}" if lines else word
        if lines and width(longer.replace(r"\text{", font + "{")) <= line:
            lines[-1] = longer
        else:
            lines.append(word)
    return [_fused(source).replace(r"\text{", font + "{") for source in lines]


def with_font_encodings(source: str) -> str:
    """Take the few letters that LaTeX's default font lacks from its T1 companion."""
    lacking = {x for x in set(source) if x in _ONLY_IN_T1 or _OGONEK in unicodedata.normalize("NFD", x)}
    return source.translate({ord(x): rf"{{\fontencoding{{T1}}\selectfont {x}}}" for x in lacking})


def _words(sentence: str) -> list[str]:
    words = [""]
    for part, is_math in _parts(sentence):
        first, *rest = [f"{{{part}}}"] if is_math else map(text_tex, part.split(" "))
        words[-1:] = [words[-1] + first, *rest]
    return [word for word in words if word]


def _fused(source: str) -> str:
    return re.sub(r"(?:\\text\{[^{}]*\})+", lambda run: run[0].replace(r"}\text{", ""), source)


def _parts(sentence: str) -> Iterator[tuple[str, bool]]:
    """Stretches of text and of LaTeX, and which each is."""
    sentence, done = cleaned(sentence), 0
    for match in re.finditer(_PARTS, sentence):
        typed, formula, before = match["typed"], match["formula"], sentence[: match.start()]
        is_word = formula in _ALSO_WORDS or (formula == "A" and not re.search("[a-z,] $", before))
        is_word &= not sentence.startswith(f"Let {formula} be ") or before != "Let "
        if typed and is_sound(typed):
            source = typed.replace(r"\operatorname", r"\mathrm")
        elif formula and not is_word and not re.fullmatch(r"[\d.()/, ]+", formula):
            source = re.sub(rf"({_FUNCTION})(?=[(\[])|({_NAME})|\^\w+|[<>!]=|.", _token, formula)
        else:
            continue
        yield before[done:], False
        yield source, True
        done = match.end()
    yield sentence[done:], False


def _token(match: re.Match[str]) -> str:
    token = match[0]
    if match[1] and token not in LETTER_NAMES:
        return "\\" + token if token.islower() else rf"\mathrm{{{token}}}"
    if token + match.string[match.end() :][:1] in ("E[", "P("):
        return rf"\mathbb{{{token}}}"
    if token[0] == "^":
        return f"^{{{token[1:]}}}"
    return name_tex(token) if match[1] or match[2] else _OPERATORS.get(token, token)


def _escaped(words: str) -> str:
    words = re.sub(r"""(?<![^\s(\[])(["'])(?=\S)""", lambda quote: "``" if quote[1] == '"' else "`", words)
    return "".join(x if x not in IN_MATH else IN_MATH[x] if x in "#$%&_" else f"${IN_MATH[x]}$" for x in words)
