"""The numeric operations of an iteration. C has none of them."""

from symq.evaluation.operations.declaration import Callback, Operation, Solver
from symq.evaluation.precise.context import mp
from symq.kinds.iterates import doubles, precise

_TITLE = "the iterated solution of a functional equation"
_FUNCTION = Callback("function", several=True)

iterate = Solver(
    "iterate",
    ("state", "patience"),
    callbacks=(Callback("step", several=True),),
    numpy=doubles.iterate,
    mpmath=precise.iterate,
    title=_TITLE,
)
regular_value = Solver(
    "regular_value",
    ("point", "margin", "in_disc"),
    callbacks=(_FUNCTION,),
    numpy=doubles.regular_value,
    mpmath=precise.regular_value,
    title=_TITLE,
)
taylor_rest = Solver(
    "taylor_rest",
    ("centre", "margin", "order", "offset"),
    callbacks=(_FUNCTION,),
    numpy=doubles.taylor_rest,
    mpmath=precise.taylor_rest,
    title=_TITLE,
)
linear_solution = Operation(
    "linear_solution",
    ("entries", "errors", "place"),
    numpy=doubles.linear_solution,
    mpmath=precise.linear_solution,
    title=_TITLE,
)
hypot = Operation("hypot", ("first", "second"), numpy="np.hypot({})", mpmath=mp.hypot, title=_TITLE)
