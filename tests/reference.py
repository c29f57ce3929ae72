"""The reference cases in `tests/data`, and the objects that they describe."""

import json
from pathlib import Path

import levyjax as lj

DATA = Path(__file__).parent / "data"


def cases(name, **wanted):
    """The cases of one file whose fields have the wanted values."""
    every = json.loads((DATA / f"{name}.json").read_text())
    return [case for case in every if all(case.get(key) == value for key, value in wanted.items())]


def model_of(case):
    params = {name: value for name, value in case["params"].items() if not name.startswith("source")}
    return getattr(lj, case["model"])(**params)


def contract_of(case):
    terms = {name: case[name] for name in ("dates", "lower", "upper") if name in case}
    return getattr(lj, case.get("contract", "European"))(
        case["strike"], case["maturity"], case["call"], **terms
    )


def market_of(case):
    return lj.Market(case["spot"], case["rate"], case.get("dividend", 0.0))


def problem_of(case):
    return model_of(case), contract_of(case), market_of(case)
