"""What each command does: a thin layer over the library."""

import json
import math
import sys
import warnings
from argparse import Namespace
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pairprobit as pp

from .._notes import MODELS, Note
from ..data import sources
from ..exceptions import PairProbitError
from ..families import FAMILIES
from ..inference import intervals
from ..inference.estimate import FitOptions, estimate_of
from ..reading.files import read_columns
from ..reading.needs import Needs
from ..reading.options import ReadOptions
from ..reporting import sheet
from ..reporting.comparison import side_by_side
from ..reporting.summary import Summary
from . import EXAMPLES

# The version of the JSON output. Keys may be added within a version, but never changed.
JSON_FORMAT = 1


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity; they become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_json(arguments: Namespace, content: dict[str, Any]) -> str:
    head = {"format_version": JSON_FORMAT, "pairprobit_version": pp.__version__}
    head |= {key: getattr(arguments, key) for key in ("command", "formula", "alpha", "firth")}
    return json.dumps(_finite(head | content), indent=2, allow_nan=False)


def _study(arguments: Namespace) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """The data, the keywords for building a model, and those for fitting it."""
    cov_type = arguments.cov_type or ("cluster" if arguments.cluster else "nonrobust")
    if arguments.cluster and cov_type.lower() != "cluster":
        raise PairProbitError(f"--cluster does not go with --cov-type {cov_type}. Leave one out.")
    needs = Needs.of(arguments.formula, arguments.cluster, arguments.weights)
    options = ReadOptions(arguments.sep, arguments.decimal, arguments.encoding, arguments.sheet)
    raw = sys.stdin.buffer.read() if arguments.file == "-" else Path(arguments.file).read_bytes()
    data, treatment = read_columns(raw, options, needs), arguments.treatment
    if treatment and treatment not in needs:
        treatment = {name.casefold(): name for name in needs}.get(treatment.casefold(), treatment)
    build = {"treatment": treatment, "freq_weights": arguments.weights, "eval_env": {}}
    fit = {"cov_type": cov_type, "cov_kwds": arguments.cluster and {"groups": arguments.cluster}}
    return data, build, fit | ({"firth": True} if arguments.firth else {})


def _fit(arguments: Namespace, caught: list[Any]) -> str:
    FAMILIES[MODELS[arguments.model]].check(FitOptions(firth=arguments.firth))
    data, build, fit = _study(arguments)
    res = (
        getattr(pp, MODELS[arguments.model])
        .from_formula(arguments.formula, data, **build)
        .fit(**fit)
    )
    estimate = estimate_of(res)
    method, alpha = arguments.interval or intervals.default_method(estimate), arguments.alpha
    limits = res.conf_int(alpha, method=method)
    if not arguments.json:
        table = limits.set_axis(["lower", "upper"], axis=1).to_string(float_format="{:.4g}".format)
        extra = f"\n\n{method.title()} intervals, {100 * (1 - alpha):g}%\n{table}"
        return str(Summary(sheet.describe(estimate, alpha).in_flags())) + (
            extra if arguments.interval else ""
        )
    treatment = estimate.spec.design.treatment_label
    content = {"model": arguments.model, "treatment": treatment, "cov_type": res.cov_type}
    content |= {name: getattr(res, name).to_dict() for name in ("params", "bse", "pvalues")}
    content |= {
        "conf_int": limits.T.to_dict("list"),
        "interval": method,
        "sample": asdict(res.sample),
        "nobs": res.nobs,
        "llf": None if arguments.model == "ipw" else res.llf,
        "converged": res.converged,
        "warnings": [Note(warning.message).flags for warning in caught],
        "notes": [note.flags for note in sheet.notes(estimate, alpha)],
    }
    return _as_json(arguments, content)


def _save_forest(table: Any, path: str) -> None:
    pyplot = pp.plots.pyplot()
    pyplot.switch_backend("agg")
    figure = pp.plots.forest(table)[0].figure
    try:
        if Path(path).suffix[1:].lower() not in ("png", "pdf", "svg", "eps", "jpg", "tiff"):
            raise PairProbitError(
                f"--plot needs a name ending in .png, .pdf or .svg, not {path!r}."
            )
        figure.savefig(path, dpi=200)
    finally:
        pyplot.close(figure)


def _compare(arguments: Namespace, caught: list[Any]) -> str:
    data, build, fit = _study(arguments)
    read = partial(sources.from_formula, arguments.formula, data, **build)
    found = side_by_side(read, arguments.alpha, FitOptions(**fit), "cohort")
    table = found.frame(lambda note: note.flags)
    if table["estimate"].isna().all():
        raise PairProbitError(
            table["note"].iloc[0].replace("Not fitted.", "Nothing could be fitted.")
        )
    if arguments.plot:
        _save_forest(table, arguments.plot)
    if not arguments.json:
        return repr(table)
    messages = [Note(warning.message).flags for warning in caught]
    content = {
        "cov_type": fit["cov_type"],
        "estimators": table.to_dict("index"),
        "warnings": messages,
    }
    return _as_json(arguments, content)


def _example(arguments: Namespace, caught: list[Any]) -> str:
    data = getattr(pp.datasets, f"load_{arguments.name}")()
    return str(
        pp.ConditionalPairedProbit.from_formula(EXAMPLES[arguments.name], data).fit().summary()
    )


def _reproduce(arguments: Namespace, caught: list[Any]) -> str:
    from ..simulation._report import report

    if arguments.jobs == 0:
        raise PairProbitError("--jobs must be 1 or more, or -1 for every core.")
    tables = arguments.table and [name for given in arguments.table for name in given.split(",")]
    figures = pp.simulation.reproduce(
        tables,
        arguments.reps,
        seed=arguments.seed,
        n_jobs=arguments.jobs,
        progress=sys.stderr.isatty(),
    )
    return report(figures, arguments.reps)


def run(arguments: Namespace) -> int:
    command = {"fit": _fit, "compare": _compare, "example": _example, "reproduce": _reproduce}
    output = problem = ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pp.PairProbitWarning)
        try:
            output = command[arguments.command](arguments, caught)
        except (PairProbitError, ImportError) as error:
            problem = Note(error).flags
        except OSError as error:
            problem = (
                f"Cannot open {error.filename!r}: {error.strerror}."
                if error.filename
                else str(error)
            )
    for message in dict.fromkeys(Note(warning.message).flags for warning in caught):
        print("pairprobit: warning:", *message.split(), file=sys.stderr)
    if problem:
        print("pairprobit: error:", problem, file=sys.stderr)
        return 2
    encoding = sys.stdout.encoding or "utf-8"
    print(output.encode(encoding, "backslashreplace").decode(encoding))
    return 0
