"""Distributions, their operations and families, and Lévy inputs."""

from symq.probability import conversions

__all__ = ["conversions"]
