"""Runs the Python blocks and the `levyjax price` commands of the manual."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.examples import pairings

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run(arguments, folder):
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_blocks_run(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    run(["page.py"], tmp_path)


def commands():
    lines = (
        line
        for page in PAGES
        for block in blocks(page, "sh")
        for line in block.replace("\\\n", "").split("\n")
    )
    return [line for line in lines if line.startswith("levyjax price") and "--fit" not in line]


@pytest.mark.parametrize("command", commands())
def test_commands_run(command, tmp_path):
    run(["-m", *shlex.split(command, comments=True)], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+\.\w+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_table_of_pairings_is_what_the_code_does():
    assert pairings.table() in (ROOT / "docs/pairings.md").read_text(encoding="utf-8")
