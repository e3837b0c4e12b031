"""Algebra on plain formulas: tidying, partial fractions and closed forms."""
