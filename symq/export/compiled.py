from symq.numeric.evaluation import NumPyFunction


class CompiledFunction(NumPyFunction): ...
