"""Solutions of F(x) = g(x) F(h(x)) + k(x), by iteration."""
