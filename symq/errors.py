"""The errors that symq raises."""


class SymqError(Exception):
    """Base class of every error that symq raises."""


class ParameterError(SymqError, ValueError):
    """An argument is outside what is allowed."""


class UnstableError(SymqError, ValueError):
    """A steady state was asked of a queue whose load is 1 or more."""


class UnsupportedError(SymqError):
    """The request is meaningful, but symq has no formula or method for it."""


class AccuracyError(SymqError):
    """A number could not be computed to its stated accuracy."""
