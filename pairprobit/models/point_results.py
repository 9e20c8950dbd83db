"""What every fit has, with or without errors: its estimates, counts and saving."""

import copy
from contextlib import suppress
from typing import Self

import pandas as pd
from statsmodels.iolib.smpickle import save_pickle

from .._saving import File, Saved, load, model_for
from ..exceptions import PairProbitError
from ..inference.estimate import Estimate
from ..inference.records import SampleCounts
from .base import Model


class PointResults(Saved):
    """A model and its point estimates."""

    def __init__(self, model: Model, estimate: Estimate) -> None:
        self.model, self._estimate = model, estimate

    def __repr__(self) -> str:
        estimates = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"<{type(self.model).__name__} results: {estimates}>"

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._estimate.series(self._estimate.params)

    @property
    def converged(self) -> bool:
        return self._estimate.converged

    @property
    def sample(self) -> SampleCounts:
        """How many pairs or sets there were, and what became of them."""
        return self._estimate.spec.counts

    @property
    def nobs(self) -> int:
        return self.model.nobs

    def summary(self) -> object:
        raise NotImplementedError

    def remove_data(self) -> None:
        """Forget the subjects' rows. The summary, Wald tests and new predictions still work."""
        if self._estimate.data is not None:
            with suppress(PairProbitError):
                self.summary()  # so that what it takes from the rows is remembered
            self._estimate = self._estimate.without_data()
            self.model = model_for(self.model, self._estimate)

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Pickle the fit to a path or open file; this object keeps its data in any case."""
        stored = copy.copy(self)
        if remove_data:
            stored.remove_data()
        save_pickle(stored, fname)

    @classmethod
    def load(cls, fname: File) -> Self:
        """Open a saved fit. It is a pickle, which can run code, so open only what you trust."""
        return load(fname)
