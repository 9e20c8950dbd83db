"""What each command does: a thin layer over the library."""

import json
import math
import re
import sys
import warnings
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pairprobit as pp

from .._common import wrap
from ..exceptions import PairProbitError
from . import EXAMPLES, MODELS
from ._files import read_study
from ._needs import Needs

# The version of the JSON output. Keys may be added within a version, but never changed.
JSON_FORMAT = 1

# The library's advice, in the command's terms.
_FLAGS = {name: f"--model {flag}" for flag, name in MODELS.items()} | {
    "fit(firth=True)": "--firth",
    "firth=True": "--firth",
    "conf_int(method='profile')": "--interval profile",
    "conf_int(method='exact')": "--interval exact",
    "method='profile'": "--interval profile",
    "method='wald'": "--interval wald",
    "cov_type='HC0'": "--cov-type HC0",
    "cov_type='cluster'": "--cov-type cluster",
    "cov_type='expected'": "--cov-type expected",
    "cov_type": "--cov-type",
    "cov_kwds={'groups': 'column name'}": "--cluster COLUMN",
    "freq_weights": "--weights",
    "treatment=": "--treatment ",
    "paired_table": "pairprobit compare",
}


def _in_flags(message: Any) -> str:
    text = re.sub("|".join(map(re.escape, _FLAGS)), lambda m: _FLAGS[m.group()], str(message))
    return text.replace("--treatment .", "--treatment.")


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
    data, treatment = read_study(arguments, needs), arguments.treatment
    if treatment and treatment not in needs:
        treatment = {name.casefold(): name for name in needs}.get(treatment.casefold(), treatment)
    build = {"treatment": treatment, "freq_weights": arguments.weights, "eval_env": {}}
    fit = {"cov_type": cov_type, "cov_kwds": arguments.cluster and {"groups": arguments.cluster}}
    return data, build, fit | ({"firth": True} if arguments.firth else {})


def _summary(res: Any, alpha: float = 0.05) -> str:
    summary = res.summary(alpha=alpha)
    summary.extra_txt = wrap(*map(_in_flags, summary._notes))
    return str(summary)


def _fit(arguments: Namespace, caught: list[Any]) -> str:
    if arguments.firth and arguments.model not in ("probit", "logit"):
        raise PairProbitError("--firth is only for --model probit and --model logit.")
    data, build, fit = _study(arguments)
    res = (
        getattr(pp, MODELS[arguments.model])
        .from_formula(arguments.formula, data, **build)
        .fit(**fit)
    )
    method, alpha = arguments.interval or res._default_interval, arguments.alpha
    limits = res.conf_int(alpha, method=method)
    if not arguments.json:
        table = limits.set_axis(["lower", "upper"], axis=1).to_string(float_format="{:.4g}".format)
        extra = f"\n\n{method.title()} intervals, {100 * (1 - alpha):g}%\n{table}"
        return _summary(res, alpha) + (extra if arguments.interval else "")
    treatment = res.model._design.treatment_label
    content = {"model": arguments.model, "treatment": treatment, "cov_type": res.cov_type}
    content |= {name: getattr(res, name).to_dict() for name in ("params", "bse", "pvalues")}
    content |= {
        "conf_int": limits.T.to_dict("list"),
        "interval": method,
        "sample": asdict(res.sample),
        "nobs": res.nobs,
        "llf": None if arguments.model == "ipw" else res.llf,
        "converged": res.converged,
        "warnings": [_in_flags(warning.message) for warning in caught],
        "notes": list(map(_in_flags, res._notes())),
    }
    return _as_json(arguments, content)


def _save_forest(table: Any, path: str) -> None:
    pyplot = pp.plots._pyplot()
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
    table = pp.compare(arguments.formula, data, alpha=arguments.alpha, **build, **fit)
    table["note"] = table["note"].map(_in_flags)
    if table["estimate"].isna().all():
        raise PairProbitError(
            table["note"].iloc[0].replace("Not fitted.", "Nothing could be fitted.")
        )
    if arguments.plot:
        _save_forest(table, arguments.plot)
    if not arguments.json:
        return repr(table)
    messages = [_in_flags(warning.message) for warning in caught]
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
            problem = _in_flags(error)
        except OSError as error:
            problem = (
                f"Cannot open {error.filename!r}: {error.strerror}."
                if error.filename
                else str(error)
            )
    for message in dict.fromkeys(_in_flags(warning.message) for warning in caught):
        print("pairprobit: warning:", *message.split(), file=sys.stderr)
    if problem:
        print("pairprobit: error:", problem, file=sys.stderr)
        return 2
    encoding = sys.stdout.encoding or "utf-8"
    print(output.encode(encoding, "backslashreplace").decode(encoding))
    return 0
