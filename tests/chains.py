"""Stationary laws of Markov chains that are given by their moves."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def stationary(start, moves):
    """The chance of each state. `moves(state)` yields (next state, rate), and must reach finitely many."""
    places, pending, entries = {start: 0}, [start], []
    while pending:
        state = pending.pop()
        for target, rate in moves(state):
            if rate and target not in places:
                places[target] = len(places)
                pending.append(target)
            entries += [(places[target], places[state], rate), (places[state], places[state], -rate)] if rate else []
    rows, columns, rates = zip(*entries)
    balance = sparse.csc_matrix((rates, (rows, columns)), dtype=float)
    weights = np.append(1, spsolve(balance[1:, 1:], -balance[1:, 0].toarray().ravel()))
    return dict(zip(places, weights / weights.sum()))


def masses(chances, count, size=8):
    """The first masses of a function of the state."""
    return np.bincount([count(state) for state in chances], list(chances.values()), size)[:size]
