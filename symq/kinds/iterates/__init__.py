"""Solutions of F(x) = g(x) F(h(x)) + k(x), by iteration."""

from symq.kinds import shipped

shipped.load(__name__)
