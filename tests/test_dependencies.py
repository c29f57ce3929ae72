import ast
import importlib.metadata
import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def imported_by(path):
    """The top-level modules that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module.partition(".")[0]


def package_name(requirement):
    return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")


def test_every_imported_package_is_declared():
    """One that comes with another may stop coming, as SciPy did with JAX 0.12.2."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = set(map(package_name, project["dependencies"]))
    modules = {module for path in (ROOT / "levyjax").rglob("*.py") for module in imported_by(path)}
    modules -= {"levyjax", *sys.stdlib_module_names}
    providers = importlib.metadata.packages_distributions()
    assert "jax" in modules
    assert [module for module in modules if declared.isdisjoint(map(package_name, providers[module]))] == []
