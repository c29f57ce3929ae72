"""The reference cases in `tests/data`, and the objects that they describe."""

import json
from pathlib import Path

import jax.numpy as jnp

import levyjax as lj

DATA = Path(__file__).parent / "data"
PAYOFFS = {
    "digital": lambda spot, strike: spot >= strike,
    "capped at 20": lambda spot, strike: jnp.clip(spot - strike, 0, 20),
}


def cases(name, **wanted):
    """The cases of one file whose fields have the wanted values."""
    every = json.loads((DATA / f"{name}.json").read_text())
    return [case for case in every if all(case.get(key) == value for key, value in wanted.items())]


def model_of(case):
    if case["model"] == "Piecewise":
        return lj.Piecewise([model_of(piece) for piece in case["models"]], case["times"])
    if case["model"] == "Sato" and "driver" in case:
        return lj.Sato(model_of(case["driver"]), case["hurst"])
    params = {name: value for name, value in case["params"].items() if not name.startswith("source")}
    return getattr(lj, case["model"])(**params)


def contract_of(case):
    names = ("strike", "maturity", "call", "dates", "lower", "upper")
    terms = case.get("terms") or {name: case[name] for name in names if name in case}
    payoff = {"payoff": PAYOFFS[case["payoff"]]} if "payoff" in case else {}
    return getattr(lj, case.get("contract", "European"))(**terms, **payoff)


def market_of(case):
    rates = case["rate"], case.get("dividend", 0.0)
    cash = lj.Dividends(**case["cash"]) if case.get("cash") else None
    return lj.Market(case["spot"], *(lj.Curve(**r) if isinstance(r, dict) else r for r in rates), cash)


def problem_of(case):
    return model_of(case), contract_of(case), market_of(case)
