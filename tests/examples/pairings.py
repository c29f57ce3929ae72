"""The table of docs/pairings.md, from the code. Print it with: python -m tests.examples.pairings"""

import levyjax as lj
from levyjax.contracts.catalog import specimens
from levyjax.markets.market import Feature
from levyjax.pricing.choice import built_in, can_price

NIG, HESTON = lj.NIG(10, -4, 0.4), lj.Heston(0.04, 1, 0.04, 0.5, -0.5)
# Each column, with the models that it stands for.
COLUMNS = {
    "Lévy": [NIG, lj.BlackScholes(0.2), lj.Merton(0.2, 1, 0, 0.1), NIG + NIG],
    "Piecewise": [lj.Piecewise([NIG, NIG], [1, 2])],
    "Sato": [lj.Sato(NIG, 0.5)],
    "One variance factor": [HESTON, HESTON + NIG, lj.TimeChanged(NIG, lj.CIRClock(1, 1, 1))],
    "Other affine": [HESTON + HESTON, lj.TimeChanged(NIG, lj.GammaOUClock(1, 1, 1))],
    "Rough Heston": [lj.RoughHeston(0.04, 1, 0.04, 0.5, -0.5, 0.1)],
    "Regimes": [lj.RegimeSwitching([NIG, NIG], [[-1, 1], [1, -1]])],
    "Drift": [lj.MeanReverting(NIG, 1, 100), lj.LevyDriven(NIG, lambda t, x: 0.0)],
    "Two assets": [lj.FactorModel(NIG, NIG, NIG, [1, 1])],
}
LETTERS = {"C": Feature.CURVES, "E": Feature.ESCROW, "D": Feature.DROPS}


def cell(model, contract):
    def able(features):
        return [m for m in built_in() if can_price(m, model, contract, features | model.features)]

    def by_default(features):
        return any(method.is_default(model, contract) for method in able(features))

    if by_default(Feature.NONE):
        return "".join(letter for letter, feature in LETTERS.items() if by_default(feature)) or "flat"
    return "MC" if any(isinstance(method, lj.MonteCarlo) for method in able(Feature.NONE)) else "–"


def table():
    rows = [["Contract", *COLUMNS], ["---"] * (len(COLUMNS) + 1)]
    for contract in sorted(specimens(), key=lambda contract: contract.kind()):
        cells = [{cell(model, contract) for model in models} for models in COLUMNS.values()]
        assert all(len(found) == 1 for found in cells), f"a column's models differ on {contract.kind()}"
        rows.append([contract.kind(), *map(set.pop, cells)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    print(table())
