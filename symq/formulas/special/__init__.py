"""The one table of facts about special functions, which every reader consults."""

from symq.formulas.special import table  # noqa: F401  (fills in the entries)
