"""The symbolic proof of detailed balance."""

from collections.abc import Iterator

import symq as sq
from benchmarks.measuring import Figure, require_close, timed, under
from symq.models.batch.generic import generic_queue


def proof() -> bool:
    generic_queue.cache_clear()
    p, alpha, q, beta = sq.symbols("p alpha q beta")
    queue = sq.BatchQueue(sq.BerGeom(p, alpha), sq.BerGeom(q, beta))
    return queue.detailed_balance(assuming=queue.reversibility_condition()).holds


def run() -> Iterator[Figure]:
    ours, holds = timed(proof, 3)
    require_close(holds, True, 0)
    yield under("Symbolic proof of detailed balance", ours, 2)
