"""The public interface: every name here is promised to later releases.

A strict type checker counts a name as exported only if it is imported "as" itself.
"""

from . import datasets as datasets
from . import exceptions as exceptions
from . import plots as plots
from . import simulation as simulation
from .analysis.bounds import effect_bounds as effect_bounds
from .analysis.effects import treatment_effects as treatment_effects
from .analysis.heterogeneity import check_heterogeneity as check_heterogeneity
from .analysis.planning import power as power
from .analysis.planning import sample_size as sample_size
from .analysis.sensitivity import rosenbaum_bounds as rosenbaum_bounds
from .analysis.table import paired_table as paired_table
from .exceptions import *  # noqa: F403
from .models.conditional import ConditionalPairedLogit as ConditionalPairedLogit
from .models.conditional import ConditionalPairedProbit as ConditionalPairedProbit
from .models.conditional import ConditionalSetLogit as ConditionalSetLogit
from .models.conditional import ConditionalSetProbit as ConditionalSetProbit
from .models.heckman import HeckmanPairedProbit as HeckmanPairedProbit
from .models.heckman import HeckmanSetProbit as HeckmanSetProbit
from .models.ipw import PairedIPW as PairedIPW
from .numerics.distributions import Mixture as Mixture
from .reading.files import read_study as read_study
from .reading.wide import wide_to_long as wide_to_long
from .reporting.comparison import compare as compare
from .reporting.report import report as report
