"""MkDocs hooks: the README as the first page, the notebooks as downloads, and the API reference."""

import ast
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
# The heading for the names that come from each part of the package.
SECTIONS = {
    "Prices and Greeks": ("pricing", "greeks", "black", "distribution", "exercise", "simulation"),
    "Models": ("models",),
    "Contracts": ("contracts", "records"),
    "Markets": ("markets",),
    "Methods": ("methods",),
    "Quotes and fits": ("quotes", "calibration", "plot"),
    "Compiled programs": ("programs",),
}


class FenceExamples(griffe.Extension):
    """Shows a docstring's examples as code. Markdown would take their prompts for quotations."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            fenced = r"```pycon\n\g<0>\n```"
            obj.docstring.value = re.sub(r"^>>> .*(?:\n.+)*", fenced, obj.docstring.value, flags=re.M)


def reference():
    """An entry for each public name, which mkdocstrings fills from its docstring."""
    exports = [
        node
        for node in ast.parse((ROOT / "levyjax/__init__.pyi").read_text()).body
        if isinstance(node, ast.ImportFrom)
    ]
    heading_of = {part: heading for heading, parts in SECTIONS.items() for part in parts}
    entries = {heading: [] for heading in SECTIONS}
    for node in exports:
        entries[heading_of[node.module.removeprefix("_core.").split(".")[0]]] += [
            f"::: levyjax.{node.module}.{a.name}" for a in node.names
        ]
    options = "\n    options: {heading_level: 3}\n\n"
    sections = (f"## {heading}\n\n{options.join(names)}{options}" for heading, names in entries.items())
    return "# API reference\n\nEach name is in `levyjax`, which the examples import as `lj`.\n\n" + "".join(
        sections
    )


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    files.append(File.generated(config, "reference.md", content=reference()))
    for path in [ROOT / "LICENSE", *ROOT.glob("notebooks/*.ipynb")]:
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, **_):
    return re.sub(r"\]\(\.\./notebooks/", "](notebooks/", markdown)
