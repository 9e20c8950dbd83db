"""Results in stargazer's tables. It is no dependency, so it is told only if already imported."""

import sys


def _extract(res: object) -> dict[str, object]:
    data = sys.modules["stargazer.translators.statsmodels"].extract_model_data(res)
    return data | {"resid_std_err": None}  # which is for linear models


def register(cls: type) -> None:
    if translators := sys.modules.get("stargazer.translators"):
        translators.register_class(cls, _extract)
