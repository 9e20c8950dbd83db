"""Which level of a variable is the treated one.

Risks, counts and weights take the treated to be those whose design column is 1. Under
``I(1 - smoker)`` those are the members with smoker = 0, so the level is read from the rows.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._common import Label
from ..data.sample import Sample
from ..effects.contrast_choices import Choice
from ..effects.contrast_variables import Variable
from .study_members import Members


class Arms(NamedTuple):
    """A variable's two levels, by what they are to the treatment's column."""

    treated: Label
    untreated: Label


def arms_of(sample: Sample, variable: Variable) -> Arms | None:
    """None unless the treatment is one column of zeros and ones, and this variable decides it."""
    is_the_term = sample.design.treatment.factors <= set(variable.codes)
    levels = variable.levels or []
    if not (is_the_term and len(levels) == 2 and sample.binary):
        return None
    members = Members.of(sample)
    is_second = members.values(variable).numbers[members.is_complete] == 1
    is_treated = sample.treated("Naming the arms")
    first, second = levels
    if np.array_equal(is_treated, is_second):
        return Arms(treated=second, untreated=first)
    if np.array_equal(is_treated, ~is_second):
        return Arms(treated=first, untreated=second)
    return None


def against_untreated(choice: Choice, arms: Arms | None) -> Choice:
    """The choice, turned round if its reference is the treated level."""
    if arms is None or choice.reference == arms.untreated:
        return choice
    values = choice.given.get(choice.effect.variable, [arms.treated])
    return replace(choice, values=values, reference=arms.untreated)
