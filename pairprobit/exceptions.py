"""Errors and warnings."""

from statsmodels.tools import sm_exceptions as _sm

from . import _notes


class PairProbitError(ValueError):
    """The base of every error that pairprobit raises on purpose."""

    def __init__(self, *parts: object) -> None:
        super().__init__(_notes.Note(*parts))


class FormulaError(PairProbitError):
    """The formula cannot be read or evaluated."""


class DataError(PairProbitError):
    """The data cannot be analysed as they are."""


class SeparationError(PairProbitError, _sm.PerfectSeparationError):
    """The likelihood has no finite maximum."""

    _finding = "No finite estimate exists."  # the message without its remedy


class UnsupportedError(PairProbitError, NotImplementedError, AttributeError):
    """The request has no valid answer for this model or fit. `hasattr` is then False."""


class PairProbitWarning(_sm.ModelWarning):
    """The base of every warning that pairprobit gives."""

    def __init__(self, *parts: object) -> None:
        super().__init__(_notes.Note(*parts))


class DroppedColumnWarning(PairProbitWarning, _sm.CollinearityWarning, _sm.ValueWarning):
    """A design column has no estimable coefficient and was left out."""


class DroppedPairsWarning(PairProbitWarning, _sm.ValueWarning):
    """Pairs that the estimator cannot use were left out."""


class ConvergenceWarning(PairProbitWarning, _sm.ConvergenceWarning):
    """The optimiser stopped short of the maximum."""


class BoundaryWarning(PairProbitWarning, _sm.EstimationWarning):
    """An estimate lies on the edge of its range."""


class InferenceWarning(PairProbitWarning, _sm.EstimationWarning):
    """A standard error or effect rests on something that these data do not support."""


class OverlapWarning(PairProbitWarning, _sm.EstimationWarning):
    """Propensities come so near 0 or 1 that a few pairs carry the estimate."""
