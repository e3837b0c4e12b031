"""Estimates how wide LaTeX will be, in points at a 10-point font size."""

import re

_TOKEN = re.compile(r"\\text\{[^{}]*\}|\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|\S")
_WIDTHS = {
    **dict.fromkeys("+-", 12.3),
    **dict.fromkeys(["=", "<", ">", r"\le", r"\leq", r"\geq", r"\neq", r"\in", r"\mapsto", r"\wedge", ":"], 13.5),
    **dict.fromkeys("()[],'", 4.2),
    **dict.fromkeys([r"\left", r"\right", r"\Biggl", r"\Biggr", r"\,", r"\;"], 2.8),
    **dict.fromkeys([r"\int", r"\sum", r"\sqrt", r"\quad", r"\cdot", "&"], 11.0),
    **dict.fromkeys([r"\log", r"\exp", r"\sin", r"\cos", r"\sup", r"\inf", r"\min", r"\max"], 18.0),
    **dict.fromkeys([r"\mathbb", r"\mathcal", r"\operatorname", r"\widetilde", r"\mathrm"], 0.5),
    r"\!": -1.7,
}


def width(tex: str) -> float:
    tokens = _TOKEN.findall(tex)[::-1]

    def item() -> float:
        token = tokens.pop()
        if token == "{":
            return sequence("}")
        if token.startswith(r"\begin"):
            return sequence(token.replace("begin", "end")) + 12
        if token == r"\frac":
            return max(item(), item()) + 2.4
        if token in "^_":
            return 0.72 * item()
        if token.startswith(r"\text{"):
            return 4.7 * (len(token) - 7)
        return _WIDTHS.get(token, 5.0 if token.isdigit() else 8.0 if token.isupper() else 5.7)

    def sequence(end: str | None) -> float:
        lines = [0.0]
        while tokens and tokens[-1] != end:
            if tokens[-1] == "\\\\":
                tokens.pop()
                lines.append(0.0)
            else:
                lines[-1] += item()
        del tokens[-1:]
        return max(lines)

    return sequence(None)
