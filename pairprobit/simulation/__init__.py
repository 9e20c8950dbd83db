"""Simulated pairs, Monte Carlo studies, and the paper's own studies."""

from ..numerics.distributions import Mixture
from ._generator import simulate_pairs
from ._paper import reproduce
from ._runner import MonteCarlo, monte_carlo

__all__ = ["Mixture", "MonteCarlo", "monte_carlo", "reproduce", "simulate_pairs"]
