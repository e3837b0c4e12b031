from symq.errors import *
from symq.export.functions import lambdify
from symq.export.latex import latex, latex_document
from symq.models.accumulating import AccumulatingPriority
from symq.models.due_date import DueDatePriority
from symq.models.levy_queue import LevyQueue
from symq.models.static import StaticPriority
from symq.probability.batches import *
from symq.probability.combinations import HyperExponential, Mixture
from symq.probability.families import *
from symq.probability.inputs import *
from symq.probability.inverse import inverse
from symq.probability.parameters import symbols
from symq.probability.phase_type import PhaseType
