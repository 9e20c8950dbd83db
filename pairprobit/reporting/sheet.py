"""What a summary says, as data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from .._notes import Note
from ..exceptions import PairProbitError
from ..inference import intervals, profile
from ..inference.estimate import Estimate


@dataclass(frozen=True)
class Sheet:
    """Facts about a fit, its table of estimates, and notes."""

    title: str
    facts: dict[str, str]
    estimates: pd.DataFrame
    notes: list[Note]

    def renamed(self, yname: str | None, xname: Sequence[str] | None, title: str | None) -> "Sheet":
        names = self.estimates.index if xname is None else list(map(str, xname))
        if len(names) != len(self.estimates):
            raise PairProbitError(f"xname needs {len(self.estimates)} names, one a parameter.")
        facts = self.facts | ({"Dep. Variable": str(yname)} if yname else {})
        return Sheet(title or self.title, facts, self.estimates.set_axis(names), self.notes)

    def in_flags(self) -> "Sheet":
        """As the command words it."""
        return replace(self, notes=[Note(note.flags) for note in self.notes])


def errors_note(estimate: Estimate) -> str:
    if estimate.found is None and estimate.covariance.kind != "cluster":
        return "Standard errors come from the stacked estimating equations, by pair."
    return estimate.covariance.description


def notes(estimate: Estimate) -> list[Note]:
    family = estimate.spec.family
    general = [family.scale, errors_note(estimate)]
    if estimate.found and estimate.covariance.robust:
        general.append("Likelihood-ratio p-values are not robust in this way.")
    return [*map(Note, general), *family.notes(estimate)]


def _facts(estimate: Estimate) -> dict[str, str]:
    spec, counts, units = estimate.spec, estimate.spec.counts, f"{estimate.spec.family.unit}s"
    facts = {
        "Dep. Variable": spec.outcome,
        "Treatment": spec.design.treatment_label,
        f"No. {units}": f"{counts.groups:,}",
        f"Incomplete {units}": f"{counts.incomplete:,}",
        f"Concordant {units}": f"{counts.concordant:,}",
        f"{units.title()} used": f"{counts.used:,}",
        "Rows with missing": f"{counts.missing_rows:,}",
    }
    if estimate.found:
        null = profile.null_test(estimate)
        facts |= {
            "Method": "Penalised ML" if estimate.options.firth else "ML",
            "Converged": str(estimate.converged),
            "Df Model": str(null.df),
            "Log-Likelihood": f"{estimate.found.llf:.3f}",
            "LL-Null": f"{profile.llnull(estimate):.3f}",
            "LLR p-value": f"{null.pvalue:.4g}",
        }
    return facts | spec.family.facts(estimate) | {"Covariance Type": estimate.covariance.kind}


def describe(estimate: Estimate, alpha: float = 0.05) -> Sheet:
    params, limits = estimate.series(estimate.params), intervals.conf_int(estimate, alpha)
    columns = {
        "coef": params,
        "std err": estimate.bse,
        "z": params / estimate.bse,
        "P>|z|": intervals.pvalues(estimate),
        f"[{alpha / 2:g}": limits[0],
        f"{1 - alpha / 2:g}]": limits[1],
    }
    warnings = [Note("Warning: ", warning) for warning in estimate.all_warnings]
    title = f"{estimate.spec.family.title} Results"
    return Sheet(title, _facts(estimate), pd.DataFrame(columns), warnings + notes(estimate))
