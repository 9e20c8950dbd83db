"""What every model shares: the constructors, the sample and its counts, and pickling."""

import copy
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from .._common import Array, warn
from ..data import sources
from ..data.groups import PAIR
from ..data.sample import Sample
from ..exceptions import PairProbitError, UnsupportedError
from .records import SampleCounts

# The version of what pickling stores. See docs/contributing.md before changing what is stored.
FORMAT = 1


class _Names:
    """The labels that statsmodels looks for in `model.data`."""

    def __init__(self, outcome: str, params: list[str]) -> None:
        self.ynames = outcome
        self.xnames = self.param_names = self.cov_names = params


class GroupedModel:
    """A model of members in pairs or sets."""

    _title: ClassVar[str]
    _scale: ClassVar[str]  # a sentence on what the estimates mean
    _unit: ClassVar[str] = "pair"
    _largest: ClassVar[int] = PAIR
    _conditional: ClassVar[bool] = True
    _cov_types: ClassVar[tuple[str, ...]] = ("nonrobust", "HC0", "cluster")
    k_constant = 0

    _used: Array  # the numbers of the groups behind the estimate
    _names: list[str]
    _counts: SampleCounts

    def __init__(
        self,
        endog: Any,
        exog: Any,
        groups: Any,
        *,
        treatment: Any = None,
        freq_weights: Any = None,
        missing: str = "raise",
        **options: Any,
    ) -> None:
        sample = sources.from_arrays(
            endog,
            exog,
            groups,
            treatment=treatment,
            freq_weights=freq_weights,
            missing=missing,
            largest=self._largest,
        )
        self._load(sample, options)
        self._announce()

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        groups: Any = None,
        treatment: Any = None,
        freq_weights: Any = None,
        missing: str = "drop",
        eval_env: Any = 0,
        **options: Any,
    ) -> Self:
        """Build the model from a formula and one row for each member.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ treat + x | pair"``. It is run as Python code, so never pass
            text from a source that you do not trust.
        data : DataFrame or dict
            A pandas or polars frame, or a dict of columns. It is never changed.
        subset : array_like, optional
            True or False for each row, or labels of the index.
        groups : str or array_like, optional
            The ids, if the formula has no bar.
        treatment : str, optional
            The treatment's term. The default is the first as written.
        freq_weights : str or array_like, optional
            How many times each pair or set is repeated; the same on all its rows.
        missing : {"drop", "raise"}
            What to do with a row that lacks its id or a variable of the formula.
        eval_env : int or dict
            Where the formula's other names are found: so many frames above the caller,
            or in this dict.
        **options
            The model's own keywords, which its class documents.
        """
        sample = sources.from_formula(
            formula,
            data,
            subset,
            groups=groups,
            treatment=treatment,
            freq_weights=freq_weights,
            missing=missing,
            eval_env=eval_env,
            largest=cls._largest,
            conditional=cls._conditional,
        )
        return cls._of(sample, **options)._announce()

    @classmethod
    def from_counts(
        cls, both: int, treated_only: int, control_only: int, neither: int, **options: Any
    ) -> Self:
        """Build a pair model from how many pairs had each pattern of positive outcomes.

        The treatment is named ``treat``.
        """
        cls._pairs_only("from_counts", "four counts describe only pairs")
        sample = sources.from_counts(both, treated_only, control_only, neither)
        return cls._of(sample, **options)._announce()

    @classmethod
    def from_wide(
        cls,
        y_a: Any,
        y_b: Any,
        d: Any,
        x_a: Any = None,
        x_b: Any = None,
        *,
        freq_weights: Any = None,
        missing: str = "raise",
        **options: Any,
    ) -> Self:
        """Build a pair model from one row for each pair, in the paper's notation.

        Parameters
        ----------
        y_a, y_b : array_like
            The outcomes of members A and B.
        d : array_like
            1 where A is treated and 0 where B is. The treatment is named ``treat``.
        x_a, x_b : array_like, optional
            Their covariates. The coefficients take the names in `x_a`.
        freq_weights : array_like, optional
            How many times each pair is repeated.
        missing : {"raise", "drop"}
            What to do with a member who has a missing value.
        """
        cls._pairs_only("from_wide", "it has room for two members only")
        sample = sources.from_wide(
            y_a, y_b, d, x_a, x_b, freq_weights=freq_weights, missing=missing
        )
        return cls._of(sample, **options)._announce()

    @classmethod
    def _pairs_only(cls, what: str, reason: str) -> None:
        if cls._largest != PAIR:
            raise UnsupportedError(
                f"{what} is not for matched sets: {reason}. For pairs, use "
                "ConditionalPairedProbit or ConditionalPairedLogit."
            )

    @classmethod
    def _of(cls, sample: Sample, **options: Any) -> Self:
        """The model of a sample. Its warnings are kept in `_warnings` and not yet given."""
        model = cls.__new__(cls)
        model._load(sample, options)
        return model

    def _load(self, sample: Sample, options: dict[str, Any]) -> None:
        self._data: Sample | None = sample
        self._options = options
        self._design, self._group_columns = sample.design, sample.group_columns
        self._outcome, self.formula = sample.outcome, sample.formula
        self._warnings: list[Warning] = []
        try:
            self._prepare(sample, **options)
        except TypeError as error:
            if error.__traceback__ and error.__traceback__.tb_next:
                raise
            raise TypeError(f"{type(self).__name__}{str(error).partition('_prepare')[2]}") from None

    def _prepare(self, sample: Sample) -> None:
        """Set `_used`, `_names` and `_counts`. A model's own keywords arrive here."""
        raise NotImplementedError

    def _fit(self, **options: Any) -> Any:
        """Fit, keeping any warnings in the results' `_warnings`."""
        raise NotImplementedError

    def _announce(self) -> Self:
        warn(*self._warnings)
        return self

    def _use(self, used: Array, same_treatment: int = 0) -> None:
        """Record which groups are used, and count the rest."""
        sample = self._sample
        weights, sizes, positives = sample.rows.weights, sample.groups.sizes, sample.positives
        self._used = np.flatnonzero(used & (weights > 0))
        alike = (sizes > 1) & ((positives == 0) | (positives == sizes))
        totals = (int((weights * chosen).sum()) for chosen in (True, sizes < 2, alike, used))
        self._counts = SampleCounts(*totals, sample.rows.dropped, same_treatment)  # type: ignore[call-arg]

    @property
    def _sample(self) -> Sample:
        if self._data is None:
            raise UnsupportedError(
                "This needs the subjects' rows, which remove_data took out. Fit the model again."
            )
        return self._data

    @property
    def _weights(self) -> Array:
        return self._sample.rows.weights[self._used]

    @property
    def _ids(self) -> pd.Index:
        """The ids of the used groups."""
        labels = self._sample.groups.ids[self._used]
        ids = pd.Index(labels.tolist() if labels.dtype == object else labels)
        return (
            ids.set_names(self._group_columns) if len(self._group_columns) == ids.nlevels else ids
        )

    def _reweighted(self, weights: Array) -> Self:
        """The same model with other frequency weights for the used groups."""
        full = np.zeros_like(self._sample.rows.weights)
        full[self._used] = weights
        return self._of(self._sample.reweighted(full), **self._options)

    def _without_data(self) -> Self:
        rows = self._sample.rows
        model = copy.copy(self)
        model._design = copy.copy(self._design)
        model._design.scope = self._design.scope.packed(min(len(rows.kept), len(rows.weights)))
        model._data, model._used, model._options = None, np.arange(0), {}
        return model

    @property
    def endog(self) -> Array | None:
        """The outcome of each complete row."""
        return None if self._data is None else self._data.y.astype(float)

    @property
    def exog(self) -> Array | None:
        """The design of each complete row."""
        return None if self._data is None else self._data.x.copy()

    @property
    def endog_names(self) -> str:
        return self._outcome

    @property
    def exog_names(self) -> list[str]:
        """The names of the parameters."""
        return list(self._names)

    @property
    def data(self) -> _Names:
        return _Names(self._outcome, self.exog_names)

    @property
    def treatment(self) -> str:
        """The treatment's term."""
        return self._design.treatment.name

    @property
    def nobs(self) -> int:
        """The number of pairs or sets used."""
        return self._counts.used

    def __getstate__(self) -> dict[str, Any]:
        derived = (k for k in vars(self) if isinstance(getattr(type(self), k, 0), cached_property))
        return {k: vars(self)[k] for k in vars(self).keys() - set(derived)} | {"_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("_format") > FORMAT:
            raise PairProbitError("This fit was saved by a later pairprobit. Upgrade to open it.")
        vars(self).update(state)
