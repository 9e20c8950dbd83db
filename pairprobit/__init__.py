"""Treatment effects for matched pairs and sets with a yes/no outcome.

The names in ``__all__`` are the public interface. They load on first use, so that the command's
``--help`` need not wait for statsmodels.
"""

import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "models.pairs": "ConditionalPairedProbit ConditionalPairedLogit",
    "models.sets": "ConditionalSetProbit ConditionalSetLogit",
    "models.heckman": "HeckmanPairedProbit",
    "models.ipw": "PairedIPW",
    "analysis.table": "paired_table",
    "analysis.comparison": "compare",
    "analysis.effects": "treatment_effects",
    "analysis.heterogeneity": "check_heterogeneity",
    "analysis.bounds": "effect_bounds rosenbaum_bounds",
    "analysis.planning": "power sample_size",
    "numerics.distributions": "Mixture",
    "exceptions": "PairProbitError DataError FormulaError SeparationError UnsupportedError "
    "PairProbitWarning BoundaryWarning ConvergenceWarning DroppedColumnWarning "
    "DroppedPairsWarning InferenceWarning OverlapWarning",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
_MODULES = ("datasets", "exceptions", "plots", "simulation")

__all__ = [*_HOME_OF, *_MODULES]

if TYPE_CHECKING:
    from . import datasets as datasets
    from . import plots as plots
    from . import simulation as simulation
    from .analysis.bounds import effect_bounds as effect_bounds
    from .analysis.bounds import rosenbaum_bounds as rosenbaum_bounds
    from .analysis.comparison import compare as compare
    from .analysis.effects import treatment_effects as treatment_effects
    from .analysis.heterogeneity import check_heterogeneity as check_heterogeneity
    from .analysis.planning import power as power
    from .analysis.planning import sample_size as sample_size
    from .analysis.table import paired_table as paired_table
    from .exceptions import *  # noqa: F403
    from .models.heckman import HeckmanPairedProbit as HeckmanPairedProbit
    from .models.ipw import PairedIPW as PairedIPW
    from .models.pairs import ConditionalPairedLogit as ConditionalPairedLogit
    from .models.pairs import ConditionalPairedProbit as ConditionalPairedProbit
    from .models.sets import ConditionalSetLogit as ConditionalSetLogit
    from .models.sets import ConditionalSetProbit as ConditionalSetProbit
    from .numerics.distributions import Mixture as Mixture


def _load(module: str) -> Any:
    """statsmodels adds warning filters on import; these must not override the user's own."""
    with warnings.catch_warnings():
        loaded, filters = import_module(f".{module}", __name__), list(warnings.filters)
    for action, message, category, where, line in filters:
        if (action, message, category, where, line) not in warnings.filters:
            patterns = [getattr(part, "pattern", part) or "" for part in (message, where)]
            warnings.filterwarnings(action, patterns[0], category, patterns[1], line, append=True)  # type: ignore[arg-type]
    return loaded


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return _load(name)
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(_load(_HOME_OF[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
