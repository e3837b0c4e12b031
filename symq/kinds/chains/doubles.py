"""The resolvent R = (z − T)⁻¹ of a transient Markov chain, and N = (−T)⁻¹.

A numeric PhaseType that is dense above 8 phases, or has more than 24, stays a matrix. Its transform comes from the
eigenvalues where they pass a check, and otherwise from an elimination with no subtraction.

In `links`, row 0 has the starting probabilities α, column 0 the exit rates t, and the rest is T with a zero diagonal.
"""

import numpy as np

from symq.evaluation.runtime.arrays import Array, blocks

MOST_MODAL_CANCELLATION = 30  # The moduli of the terms, over their sum.


def chain_resolvent(chain: tuple[Array, Array], power: float, order: float, z: Array) -> Array:
    """α R^power N^order t: from the eigenvalues where their terms do not cancel, and otherwise by elimination.

    The rows of `modes` are the poles, their weights in t and in N t, and how far from each those are accurate.
    """
    (links, modes), flat = chain, np.ravel(z)
    result = np.full(flat.shape, np.nan, dtype=complex)
    if modes.size:
        poles = modes[0]
        weights = modes[2] / (-poles) ** (order - 1) if order else modes[1]
        for rows in blocks(flat.size, poles.size):
            inverses = 1 / (flat[rows, None] - poles)
            sizes = np.abs(inverses)
            total = (inverses if power == 1 else inverses ** int(power)) @ weights
            is_sure = sizes**power @ np.abs(weights) < MOST_MODAL_CANCELLATION * np.abs(total)
            is_sure &= sizes @ modes[3].real < 1
            result[rows] = np.where(is_sure, total, np.nan)
    left = np.flatnonzero(np.isnan(result) & np.isfinite(flat))
    if left.size:
        plan = elimination_plan(links)
        vector = np.ones_like(links[1:, :1]) if order else links[1:, :1]
        vector = eliminated(links, plan, np.zeros(1), vector, int(order) - 1)
        for rows in blocks(left.size, 1 + int(np.count_nonzero(plan[0])) // 128):
            result[left[rows]] = links[0, 1:] @ eliminated(links, plan, flat[left[rows]], vector, int(power))
    return (result if np.iscomplexobj(z) else result.real).reshape(np.shape(z))


def elimination_plan(links: Array) -> tuple[Array, list[tuple[int, Array, Array]]]:
    """Which rates are ever not 0, and for each state from the last, the earlier ones that lead to it and from it."""
    pattern, steps = links[1:, 1:] != 0, []
    for state in reversed(range(len(pattern))):
        sources, targets = pattern[:state, state].nonzero()[0], pattern[state, :state].nonzero()[0]
        if sources.size and targets.size:
            pattern[sources[:, None], targets] = True
        steps.append((state, sources, targets))
    return pattern, steps


def eliminated(
    links: Array, plan: tuple[Array, list[tuple[int, Array, Array]]], z: Array, vector: Array, power: int
) -> Array:
    """R^power times a column, for each z, in any type of number.

    This is the GTH elimination (Grassmann, Taksar and Heyman, Oper. Res. 33, 1985). Each pivot is a sum of rates, so
    nothing is subtracted for z ≥ 0.
    """
    if power < 1:
        return vector
    pattern, steps = plan
    slots = np.zeros(pattern.shape, dtype=int)
    slots[pattern] = np.arange(np.count_nonzero(pattern))
    rates = links[1:, 1:][pattern][:, None] + 0 * z
    pivots = links[1:, :1] + z
    vector = vector + 0 * z
    for state, sources, targets in steps:
        leaving, onward = pivots[state].copy(), rates[slots[state, targets]]
        pivots[state] += onward.sum(axis=0)
        if sources.size:
            shares = rates[slots[sources, state]] = rates[slots[sources, state]] / pivots[state]
            pivots[sources] += shares * leaving
            if targets.size:
                rates[slots[sources[:, None], targets]] += shares[:, None] * onward
    for _ in range(power):
        for state, sources, _ in steps:
            if sources.size:
                vector[sources] += rates[slots[sources, state]] * vector[state]
        for state, _, targets in reversed(steps):
            if targets.size:
                vector[state] += (rates[slots[state, targets]] * vector[targets]).sum(axis=0)
            vector[state] /= pivots[state]
    return vector
