"""Compiles a routine to a NumPy function."""

from collections.abc import Callable, Sequence

from symq.evaluation.graph import Routine
from symq.evaluation.precise.general import pointwise
from symq.evaluation.progress import counted
from symq.evaluation.python_writer import PythonWriter
from symq.evaluation.runtime import arrays, bracketing, classical, elementary, special
from symq.evaluation.runtime.arrays import Array, Function
from symq.kinds.aggregates.doubles import quadrature, summation
from symq.kinds.chains import doubles as chains
from symq.kinds.coefficients.doubles import coefficients
from symq.kinds.inverses import doubles as roots
from symq.kinds.inversions.doubles import double_inversion, inversion
from symq.kinds.laplace_integrals.doubles import fitting, integrals
from symq.kinds.originals import doubles as shifts
from symq.kinds.roots.doubles import continuation as continued_roots
from symq.kinds.samples.doubles import samples
from symq.language.lock import locked

RUNTIME = (
    chains,
    arrays,
    bracketing,
    elementary,
    special,
    samples,
    classical,
    roots,
    continued_roots,
    shifts,
    inversion,
    double_inversion,
    coefficients,
    fitting,
    integrals,
    quadrature,
    summation,
)
METHODS = {name: value for module in RUNTIME for name, value in vars(module).items()}


@locked
def function_in_doubles(routine: Routine, as_tuple: bool = False) -> Function:
    """A function of the parameters and the captured values, which gives the first output or a tuple of all."""
    writer = PythonWriter(routine)
    namespace = dict(METHODS)
    namespace["pointwise"] = pointwise
    namespace |= {writer.names[op]: (op.data.doubles, op.data.float_counts(), {}) for op in writer.tables}
    namespace |= {writer.names[op]: (op.data.links, op.data.modes) for op in writer.chains}
    namespace |= {writer.names[op]: (op.data.edges, op.data.numbers) for op in writer.curves}
    if writer.needs_scipy:
        import scipy.special

        namespace["special"] = scipy.special
    names = [f"a{place}" for place in range(len(routine.parameters) + len(routine.captured))]
    source = "\n".join([*writer.helpers(), writer.function(routine, "formula", names, as_tuple)])
    exec(compile(source, "<symq>", "exec"), namespace)  # The source holds no text of the user's.
    namespace |= {name: counted(namespace[name]) for name in (writer.names[inner] for inner in writer.routines[:-1])}
    return namespace["formula"]


def on_arrays(routine: Routine, in_blocks: bool) -> Callable[[Sequence[Array]], list[Array]]:
    """A function that broadcasts its arguments, and gives every output."""
    formula = function_in_doubles(routine, as_tuple=True)
    return lambda given: arrays.evaluate(formula, given, len(routine.outputs), in_blocks)
