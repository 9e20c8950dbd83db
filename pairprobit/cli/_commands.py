"""What each command does: a thin layer over the library."""

import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from .. import datasets, plots
from .._common import COLLECTED, collecting, warn, wrap
from .._notes import MODELS, Note
from ..analysis import planning
from ..analysis.table import table_of, tabulate
from ..data import arrays, sources
from ..exceptions import PairProbitError
from ..families import FAMILIES, PAIR_PROBIT
from ..inference import intervals
from ..reporting import export, sheet
from ..reporting.comparison import side_by_side
from ..reporting.findings import Findings
from ..reporting.report import compose, reader
from ..reporting.summary import Summary
from . import _json, _study
from ._arguments import EXAMPLES


@dataclass(frozen=True)
class Outcome:
    """What a command found: as text, as JSON, and as a table for a file."""

    text: str
    content: _json.Content = field(default_factory=dict)
    table: pd.DataFrame | None = None
    title: str = ""
    notes: Sequence[str] = ()


def _in_flags(message: object) -> str:
    return Note(message).flags


def _fit(arguments: Namespace) -> Outcome:
    odds_only = arguments.design == "case-control"
    name = arguments.model or ("logit" if odds_only or arguments.odds_ratios else "probit")
    family, alpha, odds = FAMILIES[MODELS[name]], arguments.alpha, arguments.odds_ratios
    if odds_only and not family.odds:
        raise PairProbitError(
            "In a case-control study only odds ratios hold. Use --model logit or --model set-logit."
        )
    family.check(options := _study.fit_options(arguments))
    problem = family.pose(_study.read(arguments)(family.largest, family.conditional))
    warn(*problem.spec.warnings)
    estimate = family.estimate(problem, options)
    warn(*estimate.warnings)

    method = arguments.interval or intervals.default_method(estimate)
    table = intervals.table(estimate, alpha, method, odds)
    summary = sheet.describe(estimate, alpha, odds).in_flags()
    text, level = str(Summary(summary)), f"{method.title()} intervals, {100 * (1 - alpha):g}%"
    if arguments.interval:
        limits = table[["ci_lower", "ci_upper"]].set_axis(["lower", "upper"], axis=1)
        text += f"\n\n{level}\n{limits.to_string(float_format='{:.4g}'.format)}"
    content = {"model": name, **_json.of_fit(estimate, alpha, method, table if odds else None)}
    content["notes"] = list(map(_in_flags, sheet.notes(estimate, alpha)))
    counts = estimate.spec.counts
    used = f"{level}. Of {counts.groups:,} {family.unit}s, {counts.used:,} were used."
    title = f"{family.title} of {estimate.spec.outcome}"
    return Outcome(text, content, table.rename_axis("term"), title, [used, *summary.notes])


def _save_forest(table: pd.DataFrame, path: str) -> None:
    pyplot = plots.pyplot()
    pyplot.switch_backend("agg")
    plots.forest(table)
    try:
        pyplot.savefig(path, dpi=200)
    finally:
        pyplot.close()


def _compare(arguments: Namespace) -> Outcome:
    options = _study.fit_options(arguments)
    found = side_by_side(_study.read(arguments), arguments.alpha, options, arguments.design)
    table, first = found.frame(_in_flags), next(iter(found.rows.values()))
    if table["estimate"].isna().all():
        raise PairProbitError(first.notes[0])
    if arguments.plot:
        _save_forest(table, arguments.plot)
    sampled = arguments.sample_weights and not arguments.cluster
    content = {
        "cov_type": "HC0" if sampled else options.cov_type,
        "estimators": table.to_dict("index"),
        **_json.of_bounds(first.estimate, arguments.alpha),
    }
    level = f"Intervals are at {100 * (1 - arguments.alpha):g}%."
    shown = table.drop(columns=["term", "note"])
    title = f"Estimates of the effect on {found.sample.outcome}"
    return Outcome(repr(table), content, shown, title, [level, *table.attrs["notes"]])


def _table(arguments: Namespace) -> Outcome:
    of_a_file = "file weights missing event treated wide sep decimal encoding sheet"
    if arguments.counts and not any(getattr(arguments, name) for name in of_a_file.split()):
        table = tabulate(arrays.from_counts(*arguments.counts), arguments.alpha, arguments.design)
    elif arguments.formula and not arguments.counts:
        table = table_of(_study.read(arguments)(), arguments.alpha, arguments.design)
    else:
        raise PairProbitError(
            "Give either FILE and FORMULA, or --counts alone, as in --counts 17 12 2 2."
        )
    table = replace(table, notes=tuple(map(_in_flags, table.notes)))
    cells = (
        f"Both members were positive in {table.both:,} pairs, only the treated in "
        f"{table.treated_only:,}, only the control in {table.control_only:,} and neither in "
        f"{table.neither:,}. McNemar's exact p-value is "
        f"{table.mcnemar.loc['exact', 'pvalue']:.4g}. Intervals are at "
        f"{100 * (1 - table.alpha):g}%."
    )
    content = {**_json.of_table(table), "notes": list(table.notes)}
    title, effects = f"Paired table for {table.treatment}", table.effects.rename_axis("effect")
    return Outcome(repr(table), content, effects, title, [cells, *table.notes])


def _report(arguments: Namespace) -> Outcome:
    options, firth = _study.fit_options(arguments), arguments.firth or None
    read = reader(_study.read(arguments), arguments.show_ids)
    found = Findings.of(read, arguments.alpha, options, firth, arguments.design, _in_flags)
    command = shlex.join(["pairprobit", *arguments.typed])
    page = compose(found, command, arguments.title, arguments.show_ids, COLLECTED.get() or [])
    page.save(arguments.output)
    return Outcome(f"{page.answer}\n\nThe report is in {arguments.output}.")


def _power(arguments: Namespace) -> Outcome:
    effect, tau, alpha, pairs = arguments.effect, arguments.tau, arguments.alpha, arguments.pairs
    if pairs is None:
        pairs = planning.sample_size(effect, arguments.power, tau, alpha)
    power = planning.power(effect, pairs, tau, alpha)
    off, on = special.ndtr((tau[0] + np.array([0, effect])) / np.hypot(1, tau[1]))
    text = wrap(
        f"With {pairs:,} pairs, the two-sided exact test at level {alpha:g} has a power of "
        f"{power:.3f}.",
        f"An effect of {effect:g}, with a pair effect of mean {tau[0]:g} and sd {tau[1]:g}, means "
        f"a risk of {off:.3g} untreated and {on:.3g} treated. Set --tau to match your outcome.",
    )
    content = {"effect": effect, "tau": tau, "pairs": pairs, "power": power}
    return Outcome(text, content | {"risk_untreated": off, "risk_treated": on})


def _example(arguments: Namespace) -> Outcome:
    data = getattr(datasets, f"load_{arguments.name}")()
    sample = sources.from_formula(EXAMPLES[arguments.name], data)
    return Outcome(str(Summary(sheet.describe(PAIR_PROBIT.fit(sample)))))


def _reproduce(arguments: Namespace) -> Outcome:
    from ..simulation import reproduce
    from ..simulation._report import report

    if arguments.jobs == 0:
        raise PairProbitError("--jobs must be 1 or more, or -1 for every core.")
    tables = arguments.table and [name for given in arguments.table for name in given.split(",")]
    reps, shown = arguments.reps, sys.stderr.isatty()
    figures = reproduce(tables, reps, seed=arguments.seed, n_jobs=arguments.jobs, progress=shown)
    return Outcome(report(figures, reps))


_COMMANDS: dict[str, Callable[[Namespace], Outcome]] = {
    "fit": _fit,
    "compare": _compare,
    "table": _table,
    "report": _report,
    "power": _power,
    "example": _example,
    "reproduce": _reproduce,
}


def _check_destinations(arguments: Namespace) -> None:
    """Before any work, and so that the study's own file is never written over."""
    pages = (".html", ".htm") if arguments.command == "report" else export.KINDS
    figures = ".png", ".pdf", ".svg", ".eps", ".jpg", ".tiff"
    for flag, kinds in {"output": pages, "plot": figures}.items():
        if path := getattr(arguments, flag, None):
            export.kind_of(path, kinds)
            source = Path(arguments.file or "-")
            if source.exists() and Path(path).exists() and source.samefile(path):
                raise PairProbitError(
                    f"--{flag} would replace the study's own file. Choose another name."
                )


def _output(arguments: Namespace, caught: list[Warning]) -> str:
    _check_destinations(arguments)
    outcome = _COMMANDS[arguments.command](arguments)
    messages = list(dict.fromkeys(map(_in_flags, caught)))
    if outcome.table is not None and arguments.output:
        unsaid = [f"Warning: {m}" for m in messages if not any(m in note for note in outcome.notes)]
        export.save_table(arguments.output, outcome.title, outcome.table, [*outcome.notes, *unsaid])
    if getattr(arguments, "json", False):
        return _json.dumps(arguments, {**outcome.content, "warnings": messages})
    return outcome.text


def run(arguments: Namespace) -> int:
    output = problem = ""
    with collecting() as caught, warnings.catch_warnings(record=True) as others:
        try:
            output = _output(arguments, caught)
        except (PairProbitError, ImportError) as error:
            problem = _in_flags(error)
        except OSError as error:
            named = f"Cannot open {error.filename!r}: {error.strerror}."
            problem = named if error.filename else str(error)
    for message in dict.fromkeys(map(_in_flags, [*caught, *(other.message for other in others)])):
        print("pairprobit: warning:", *message.split(), file=sys.stderr)
    if problem:
        print("pairprobit: error:", problem, file=sys.stderr)
        return 2
    encoding = sys.stdout.encoding or "utf-8"
    print(output.encode(encoding, "backslashreplace").decode(encoding))
    return 0
