"""`pairprobit compare`: the estimators side by side."""

from argparse import Namespace
from functools import partial

from .._notes import beyond_fit
from ..exceptions import PairProbitError
from ..plots.forests import forest
from ..reporting.comparison import side_by_side
from . import _json, _study
from ._figures import save_figure
from ._output import CommandOutput


def run_compare(arguments: Namespace) -> CommandOutput:
    options = _study.fit_options(arguments)
    alpha = arguments.alpha
    read = _study.read(arguments)
    compared = side_by_side(read, alpha, options, arguments.design, over=arguments.over)
    table = compared.frame(beyond_fit)
    if table["estimate"].isna().all():
        raise PairProbitError(compared.rows_of("logit")[0].notes[0])
    if arguments.plot:
        save_figure(partial(forest, table), arguments.plot)
    needs_sandwich = arguments.sample_weights or compared.sample.rows.shares_subjects
    meanings = compared.meanings()
    unfitted = dict.fromkeys(["variable", "compared", "where"], "")
    content = {
        "cov_type": "HC0" if needs_sandwich and not arguments.cluster else options.cov_type,
        "over": arguments.over,
        "estimators": {
            label: row | {"key": compared.rows[label].key} | meanings.get(label, unfitted)
            for label, row in table.to_dict("index").items()
        },
        **_json.of_bounds(compared.fit("probit"), alpha),
    }
    title = f"Estimates of the effect on {compared.sample.outcome}"
    notes = [f"Intervals are at {100 * (1 - alpha):g}%.", *table.attrs["notes"]]
    return CommandOutput(repr(table), content, table.shown(), title, notes)
