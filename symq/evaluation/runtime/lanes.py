"""The constants of c_runtime/lanes.c. NumPy has vector instructions of its own, and needs none of them."""

import math

LANES = 24  # One stretch of a survey, or a third of Euler's shortest sum.
LANE_NUMBERS = tuple(range(LANES))

# Each as a sum. All parts but the last have 33 bits, so that their whole multiples are exact up to LARGEST_ANGLE.
LOG_TWO = (0.6931471803691238, 1.9082149292705877e-10)
HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
LARGEST_ANGLE = 1e6
EXPREL_SERIES = tuple(1 / math.factorial(k + 1) for k in range(18))  # Every digit, for a modulus up to 0.86.

LEAST_MANTISSA = 0.6  # With the larger part of w from this to twice this, |w − 1|²/|w + 1|² is under 0.24.
ATANH_SERIES = tuple(1 / (2 * k + 1) for k in range(24))
