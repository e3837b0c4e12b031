"""Kleinrock's mean for exponential jobs, and a number from its generated function."""

import symq as sq

lam1, lam2, mu, b = sq.symbols("lambda_1 lambda_2 mu b")
jobs = sq.Exponential(mu)
queue = sq.AccumulatingPriority([sq.CompoundPoisson(lam1, jobs), sq.CompoundPoisson(lam2, jobs)], rates=[1, b])
mean = sq.lambdify([lam1, lam2, mu, b], queue.waiting_time(2).mean(), where=queue.conditions)

print("\nWith exponential jobs, lambda_1 = 0.3, lambda_2 = 0.4, mu = 1 and b = 0.5:")
print(f"    E[W_2] = {mean(0.3, 0.4, 1, 0.5):.6f}")
