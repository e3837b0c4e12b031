"""Distributions, their families, and Lévy inputs."""
