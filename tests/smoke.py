"""A short run through every dependency, for CI to make on the lowest versions that are declared.

pip install . $(python tests/smoke.py --pins) && python tests/smoke.py
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

SCRIPT = """
import jax, numpy as np, optax, pandas as pd, levyjax as lj

traced = []
jax.monitoring.register_event_duration_secs_listener(lambda *_, fun_name="", **__: traced.append(fun_name))
model, market = lj.BlackScholes(0.2), lj.Market(100)
options = lj.European(np.linspace(80, 120, 9), 1)
greeks = lj.greeks(model, options, market)
assert abs(np.asarray(greeks.price)[4] - 7.965567455406) < 1e-10
assert abs(np.asarray(greeks.model.sigma)[4] - 39.695254747701) < 1e-8
assert abs(lj.price(model, lj.American(100, 1, False), lj.Market(100, 0.05)) - 6.0904) < 1e-3
assert abs(lj.price(model, lj.European(100, 1), market, lj.MonteCarlo()) - 7.9656) < 1e-2
print("_greeks" in traced)

table = {"strike": options.strike, "maturity": 1.0, "type": "call", "price": np.asarray(greeks.price)}
pd.DataFrame(table).to_excel("chain.xlsx", index=False)
quotes = lj.read_quotes("chain.xlsx", spot=100, rate=0.0, dividend=0.0)
pd.DataFrame(table).to_parquet("chain.parquet")
assert len(lj.read_quotes("chain.parquet", spot=100, rate=0.0, dividend=0.0)) == len(quotes)
fit = lj.calibrate(lj.BlackScholes(0.3), quotes, optimizer=optax.lbfgs())
assert abs(fit.parameters["sigma"] - 0.2) < 1e-5
lj.plot_fit(fit).savefig("fit.png")
"""


def pins():
    """Each dependency at its lower bound."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    return [dependency.replace(">=", "==") for dependency in project["dependencies"]]


def main():
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "XDG_CACHE_HOME": folder, "LEVYJAX_CACHE": "1"}

        def run(*arguments, status=0):
            command = [sys.executable, *arguments]
            done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
            assert done.returncode == status, done.stderr
            return done.stdout if status == 0 else done.stderr

        # The second run must find its programs on disk.
        assert [run("-c", SCRIPT).strip() for _ in range(2)] == ["True", "False"]
        assert "calibrate" in run("-m", "levyjax", "--help")
        assert run("-m", "levyjax", "price", "--no-such-option", status=2).startswith("levyjax: error: ")
        line = "price -m bs -p sigma=0.2 -s 100 -k 100 -t 1"
        assert "7.965567" in run("-m", "levyjax", *line.split())
    print("The smoke test passed.")


if __name__ == "__main__":
    print(*pins()) if sys.argv[1:] == ["--pins"] else main()
