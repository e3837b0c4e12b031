"""Expected shortfall, as q + E (X − q)⁺/(1 − p) at the p-quantile q.

That holds on atoms too, and is least at q, so an error in q barely shows (Rockafellar and Uryasev, J. Banking &
Finance 26, 2002).
"""

from typing import Any

import numpy as np
import sympy as sp

from symq.language.exact import exact
from symq.language.nodes import replace
from symq.probability.parameters import point_of
from symq.probability.questions.tails import plain, real_array
from symq.probability.questions.values import elementwise, has_symbols, is_array
from symq.probability.statement import Law


def expected_shortfall(law: Law, p: Any) -> Any:
    if law.origin.symbolic or has_symbols(p):
        return elementwise(lambda item: _formula(law, item), p) if is_array(p) else _formula(law, p)
    levels = real_array(p, "p")
    values = np.array(law.quantile(levels))
    inside = (levels >= 0) & (levels < 1) & (values < np.inf)
    premiums = [float(law.beyond(q).moment(1)) for q in values[inside]]
    values[inside] += premiums / (1 - levels[inside])
    return plain(values)


def _formula(law: Law, p: Any) -> sp.Expr:
    level, quantile = point_of(p, "p"), law.quantile(p)
    if exact(level) == 1 or quantile is sp.nan:
        return quantile
    d = sp.Dummy("d", positive=True)
    return quantile + replace(law.beyond(d).moment(1), {d: quantile}) / (1 - level)
