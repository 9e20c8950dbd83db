"""Store a fit that carries what a user attached to it: python write_attached.py FORMAT

Run it under the oldest supported pandas, whose frames later ones can open.
"""

import sys
from pathlib import Path

import pairprobit as pp

res = pp.ConditionalPairedProbit.from_counts(17, 12, 2, 2).fit()
res._mine, res.model._mine, res.model.res = 5, 6, res
res.sensitivity, res.bounds = pp.rosenbaum_bounds(res), pp.effect_bounds(res)
res.summaries = res.summary(), res.summary2()
res.shown = [shown.as_html() for shown in res.summaries]
with Path(__file__).with_name(f"format{sys.argv[1]}.attached").open("xb") as file:
    res.save(file)
