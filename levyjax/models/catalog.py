"""The built-in models by name, for saved files and the command line."""

import importlib
import inspect
import pkgutil

from levyjax import models
from levyjax.models.base import Model

_ALIASES = {
    "bs": "BlackScholes",
    "vg": "VarianceGamma",
    "bg": "BilateralGamma",
    "nts": "NormalTemperedStable",
}


def _discover() -> dict[str, type[Model]]:
    """Every concrete public model in this folder, so that a new model is one new file."""
    modules = [
        importlib.import_module(f"{models.__name__}.{m.name}") for m in pkgutil.iter_modules(models.__path__)
    ]
    return {
        name: member
        for module in modules
        for name, member in vars(module).items()
        if inspect.isclass(member) and issubclass(member, Model) and member.__module__ == module.__name__
        if member is not Model and not inspect.isabstract(member) and not name.startswith("_")
    }


MODELS = _discover()


def model_class(name: str) -> type[Model]:
    """The model of this name or short name, whatever its case, hyphens and underscores."""
    key = name.lower().replace("-", "").replace("_", "").replace(" ", "")
    wanted = _ALIASES.get(key, key).lower()
    for known, model in MODELS.items():
        if known.lower() == wanted:
            return model
    raise ValueError(f"model must be one of {', '.join(sorted(MODELS))}, but is {name!r}")
