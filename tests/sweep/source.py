"""Cases as Python expressions, and back. `from tests.sweep.source import *` gives the names in them."""

import dataclasses

import jax
import numpy as np
from jax.tree_util import Partial
from numpy import inf

import levyjax as lj
from tests.sweep.moves import moved_price
from tests.sweep.own import Note, call_on_mean, digital, seasonal

__all__ = ["Note", "Partial", "call_on_mean", "digital", "inf", "jax", "lj", "moved_price", "np", "seasonal"]


def evaluated(expression):
    return eval(expression, {name: globals()[name] for name in __all__})


def arguments(case):
    """What goes between the brackets of `price`."""
    return ", ".join(source(part) for part in case if part is not None)


def source(value):
    if isinstance(value, Partial):
        name = value.func.__name__
        return f"Partial({name}, {', '.join(map(source, value.args))})" if value.args else name
    if isinstance(value, tuple):
        return f"({', '.join(map(source, value))})"
    if isinstance(value, lj.RegimeSwitching):
        return f"lj.RegimeSwitching({source(value.models)}, {source(value.generator)}, {source(value.state)})"
    if not dataclasses.is_dataclass(value):
        return repr(np.asarray(value).tolist())
    name = type(value).__name__
    if name.endswith("Sum"):
        return f"{source(value.first)} + {source(value.second)}"
    fields = ((field, source(getattr(value, field.name))) for field in dataclasses.fields(value))
    given = (f"{field.name}={text}" for field, text in fields if text != repr(field.default))
    return f"{'' if name in __all__ else 'lj.'}{name}({', '.join(given)})"
