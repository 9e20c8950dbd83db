"""What sets each estimator apart: the pairs that it uses, its likelihood and its predictions."""

from ..inference.family import Family
from .conditional import PAIR_LOGIT, PAIR_PROBIT, SET_LOGIT, SET_PROBIT
from .random_effects import HECKMAN, SET_HECKMAN
from .weighting import IPW

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (PAIR_PROBIT, PAIR_LOGIT, SET_PROBIT, SET_LOGIT, HECKMAN, SET_HECKMAN, IPW)
}

# Bounds need normal errors, and average effects normal or logistic ones.
PROBITS: list[Family] = [PAIR_PROBIT, SET_PROBIT, HECKMAN, SET_HECKMAN]
REGRESSIONS: list[Family] = [*PROBITS, PAIR_LOGIT, SET_LOGIT]
