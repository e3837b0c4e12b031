"""Estimates how wide LaTeX will be, in points, in Computer Modern at 10 points."""

import re

_TOKEN = re.compile(r"\\(?:text[a-z]*|mathrm|mathit)\{[^{}\\]*\}|\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|\S")
_TALL = re.compile(r"\\(frac|int|sum|prod|binom|begin)(?![a-z])")
_SCRIPT = 0.81


def _table(widths: dict[float, str]) -> dict[str, float]:
    return {token: points for points, tokens in widths.items() for token in tokens.split()}


_SPACED = _table(
    {4.45: r"+ - \times \cdot \pm \wedge \vee", 5.6: r"= < > : \le \leq \ge \geq \neq \in \mapsto \to \mid"}
)
_WIDTHS = _table(
    {
        -1.67: r"\!",
        0.0: r"\mathbb \mathcal \widetilde \hat \bar \tilde \mathrm \limits \displaystyle",
        1.67: r"\,",
        2.8: r"[ ] . | ' \prime \; : \cdot \mid",
        3.9: r"( ) i l t",
        4.5: r", c b j \bigl \bigr \epsilon \iota",
        5.0: r"0 1 2 3 4 5 6 7 8 9 / \{ \} e o q r s p g v z \theta \xi",
        5.4: r"a d I y v \rho \eta \tau \nu",
        6.6: r"E J L S Z \alpha \beta \varphi \omega \chi \sigma \pi",
        7.4: r"w A F T \psi \biggl \biggr",
        7.8: r"+ - \times \pm = < > \le \leq \ge \geq \neq B C D G O P Q R",
        9.2: r"m H K N X",
        10.0: r"\quad \sqrt \mapsto \to \infty &",
        11.0: "M W",
        13.5: r"\int",
        18.0: r"\sum \prod \log \exp \sin \cos \tan \sup \inf \lim",
        21.0: r"\min \max \qquad \sinh \cosh \tanh",
    }
)
_IN_TEXT = {
    **dict.fromkeys("fijl.,:;'! ", 3.1),
    **dict.fromkeys("rst()-I", 3.9),
    **dict.fromkeys("cez", 4.5),
    **dict.fromkeys("ago0123456789", 5.0),
    **dict.fromkeys("mw", 8.3),
    **dict.fromkeys("MW", 10.3),
}


def is_tall(tex: str) -> bool:
    return bool(_TALL.search(tex))


def width(tex: str) -> float:
    tokens = _TOKEN.findall(tex)[::-1]

    def item(in_script: bool) -> float:
        token = tokens.pop() if tokens else ""
        if token == "{":
            return sequence("}", in_script)
        if token == r"\left":
            return bracketed(in_script)
        if token.startswith(r"\begin"):
            return sequence(token.replace("begin", "end"), in_script) + 12
        if token == r"\frac":
            return max(item(in_script), item(in_script)) + 2.4
        if token.endswith("}") and len(token) > 2:
            letters = token[token.index("{") + 1 : -1]
            points = sum(_IN_TEXT.get(x, 5.6 if x.islower() else 7.6) for x in letters)
            return points * (1.16 if token.startswith(r"\textbf") else 1.02)
        return _WIDTHS.get(token, 8.3 if token.lstrip("\\")[:1].isupper() else 6.0) + (
            0 if in_script else _SPACED.get(token, 0)
        )

    def bracketed(in_script: bool) -> float:
        before = tokens[:]
        inside = sequence(r"\right", in_script) + item(in_script)
        source = " ".join(before[len(tokens) :])
        growth = 8.0 if is_tall(source) else 3.0 if re.search(r"\^|tilde|sqrt", source) else 0.0
        return inside + growth + (0 if in_script else 2.6)

    def sequence(end: str | None, in_script: bool) -> float:
        lines, script = [0.0], 0.0
        while tokens and tokens[-1] != end:
            if tokens[-1] == "\\\\":
                tokens.pop()
                lines.append(0.0)
            elif tokens[-1] in ("^", "_"):
                # A superscript stands above a subscript.
                tokens.pop()
                wider = max(script, _SCRIPT * item(True) + 0.5)
                lines[-1], script = lines[-1] + wider - script, wider
            else:
                lines[-1], script = lines[-1] + item(in_script), 0.0
        del tokens[-1:]
        return max(lines)

    return sequence(None, False)
