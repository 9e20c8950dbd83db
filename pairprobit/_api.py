"""The public interface: every name here is promised to later releases."""

# ruff: noqa: F401, F403

from . import datasets, exceptions, plots, simulation
from .analysis.bounds import effect_bounds
from .analysis.effects import treatment_effects
from .analysis.heterogeneity import check_heterogeneity
from .analysis.planning import power, sample_size
from .analysis.sensitivity import rosenbaum_bounds
from .analysis.table import paired_table
from .exceptions import *
from .models.conditional import (
    ConditionalPairedLogit,
    ConditionalPairedProbit,
    ConditionalSetLogit,
    ConditionalSetProbit,
)
from .models.heckman import HeckmanPairedProbit, HeckmanSetProbit
from .models.ipw import PairedIPW
from .numerics.distributions import Mixture
from .reading.files import read_study
from .reading.wide import wide_to_long
from .reporting.comparison import compare
from .reporting.report import report
