"""An operation is declared once, as a JAX primitive is: its arguments, its three spellings and its error rules.

The graph, the writers, the run in mpmath and `Program` know an operation only by this declaration.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

from symq.evaluation.operations.accuracy import RELATIVE, Accuracy


class Partial(NamedTuple):
    """A NumPy spelling: a function, and the text of arguments that come before those of the operation."""

    function: Callable[..., Any]
    leading: str


class Result(Enum):
    """The type of an operation's value in C."""

    LIKE_ARGUMENTS = auto()
    LIKE_FIRST_ROUTINE = auto()
    REAL = auto()
    COMPLEX = auto()
    TRUTH = auto()
    ESTIMATE = auto()
    """A value and its error, which is complex if an argument is."""


@dataclass(frozen=True)
class C:
    """The spelling in C, for `real` arguments and for `complex` ones. What is left out is refused by name.

    In a template, {} stands for all the arguments, and {name} for one argument or routine. A solver's template also has
    {captured}, {captured_count}, {memory}, and {width}, the most outputs that any of its routines has.
    """

    real: str | None = None
    complex: str | None = None
    """If there is no other, it serves for real arguments too."""
    _: KW_ONLY
    real_only: tuple[str, ...] = ()
    """The arguments that the complex spelling needs to be real."""
    result: Result = Result.LIKE_ARGUMENTS
    file: Path | None = None
    """Where it is defined, unless that is libm or c_runtime/."""
    statics: str = ""
    """A template for the variables that a solver keeps from call to call."""
    memory: int = 0
    """How many numbers it keeps from one node of a line to the next, to start from."""
    lanes: str = ""
    """A function for many points at once, which may give nan. Only the `real_only` arguments are scalars."""


@dataclass(frozen=True, eq=False)
class Operation:
    """A function of numbers. Every spelling returns nan where it cannot reach its accuracy."""

    name: str
    arguments: tuple[str, ...] = ()
    _: KW_ONLY
    numpy: Callable[..., Any] | Partial | str = ""
    """A function defined by `def`, which `to_python` copies, or a template as for C that may use `np` and `special`."""
    mpmath: Callable[..., Any] = NotImplemented
    c: C | None = None
    error: Callable[..., Any] | None = None
    """A rule from `error_rules`. By default, a few roundings and the relative errors of the arguments."""
    pole: Callable[..., Any] | None = None
    """The condition under which rounding may hide a pole or a jump, so that the rule for the error does not hold."""
    bits: Callable[..., int | None] | None = None
    """The rule for the error in mpmath, from `precise.error_bits`. The default is as in doubles."""
    accuracy: Callable[[Any], Accuracy] = lambda op: RELATIVE
    title: str = ""
    """What a message calls it, if not by its name."""
    binding: int | None = None
    """How tightly it binds, if it is spelled as an operator."""
    is_rational: bool = False
    """Whether it is a rational function in each of its cases, so that an infinity is a pole and no overflow."""
    compares: bool = False
    """Whether a nan in an argument may be lost in a comparison."""
    takes_nan: bool = False
    """Whether the spelling in mpmath deals with a nan itself."""
    cancels: bool = False
    """Whether its value can be all rounding, although its arguments are not."""
    needs_mpmath: bool = False
    """Whether even its NumPy spelling calls mpmath, point by point. It is then slow, and has no standalone code."""

    def __str__(self) -> str:
        return self.title or self.name


@dataclass(frozen=True)
class Callback:
    """How a solver calls one of its routines. By default that takes one complex number, and gives one."""

    name: str
    _: KW_ONLY
    is_real: bool = False
    """Whether its parameter is real."""
    several: bool = False
    """Whether it gives a tuple."""
    on_a_line: bool = False
    """Whether it is called at neighbouring points in turn, so that a root in it can start from the last."""
    in_lanes: bool = False
    """Whether C takes it as a `symq_routine`, to evaluate many points at once."""
    joins: bool = False
    """Whether its parameters are the outputs of the solver's first two routines."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Solver(Operation):
    """A numerical method that calls routines. A routine that is left out is None, or NULL.

    In NumPy and C it takes the routines, its arguments and then the captured values, which it passes on after a
    routine's own parameters. In mpmath the routines hold those already, and a `precise.context.SolverCall` comes last.
    """

    callbacks: tuple[Callback, ...]
    bits_from_routines: Callable[[Any, list[int]], Sequence[int]] = lambda value, errors: ()
    """The errors that its value inherits, given those of the calls in which a sum lost every digit."""
    failure: str = ""
    """Why it may have no value."""
    is_quick: bool = False
    """Whether it calls its routines only a few times for each point."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Data(Operation):
    """A leaf that holds a whole object. mpmath gets the object itself."""

    arrays: Callable[[Any], tuple[Any, ...]]
    """What NumPy gets: arrays, and an empty dict wherever a method wants a cache."""
    struct: Callable[[Any], Mapping[str, Any]] | None = None
    """The fields of the C struct `symq_NAME`, in order. Each is a number or a flat array of doubles."""


ELEMENTARY: dict[str, Operation] = {}
"""The operations that every kind may use, and that a graph knows by name."""


def declare(name: str, arguments: str, **fields: Any) -> None:
    """An elementary operation, with its arguments' names in one string."""
    ELEMENTARY[name] = Operation(name, tuple(arguments.split()), **fields)
