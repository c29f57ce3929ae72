import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import levyjax as lj


def start(*arguments, **environment):
    command = [sys.executable, "-m", "tests.devices.scripts", *arguments]
    environment = {**os.environ, "JAX_PLATFORMS": "cpu", **environment}
    return subprocess.Popen(command, cwd=Path(__file__).parents[2], env=environment, stdout=subprocess.PIPE)


def result_of(process):
    try:
        output = process.communicate(timeout=400)[0]
    finally:
        process.kill()
    assert process.returncode == 0
    return json.loads(output.splitlines()[-1])


def check(reports, share):
    for report in reports:
        assert report["difference"] < 1e-13 and report["traffic"] == [] and report["share"] == share


def test_books_and_scenarios_shard_with_no_traffic():
    check(result_of(start("devices")), share=1 / 4)


def test_two_processes_on_loopback():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    for process in [start("processes", address, rank) for rank in "01"]:
        check(result_of(process), share=1 / 2)


def test_32_bits():
    worst = result_of(start("single_precision", "Merton", "VarianceGamma", "KoBoL", JAX_ENABLE_X64="0"))
    assert all(error < 1e-5 for error in worst.values()), worst


@pytest.mark.parametrize(
    "shapes", [((10**7,), (10**7,)), ((10**7 // 8, 8), (10**7 // 8, 1))], ids=["flat", "rows"]
)
def test_working_memory_is_a_few_numbers_an_option(shapes):
    def book(strike, maturity):
        return lj.price(lj.NIG(10, -4, 0.4), lj.European(strike, maturity), lj.Market(100))

    program = jax.jit(book).lower(*(jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes)).compile()
    assert program.memory_analysis().temp_size_in_bytes < 10**9
