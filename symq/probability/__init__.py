"""Distributions, their operations and families, and Lévy inputs."""

from symq.probability.families import conversions

__all__ = ["conversions"]
