"""Names that a release had, which programs and pickles may hold."""

import pickle
import pkgutil

import pytest

import levyjax as lj


@pytest.mark.parametrize(
    "name",
    [
        "market:Market",
        "curves:Curve",
        "pytrees:real",
        "pricing:price",
        "methods.sinh:Sinh",
        "methods.free_boundary.method:FreeBoundary",
        "methods.average_recursion:AverageRecursion",
        "books.refinement:AccuracyWarning",
        "programs.store:clear_cache",
    ],
)
def test_a_module_is_found_under_its_old_name(name):
    assert pkgutil.resolve_name(f"levyjax.{name}") is getattr(lj, name.partition(":")[2])


def test_a_pickle_that_names_an_old_module_opens():
    stored = pickle.dumps(lj.Market(101.5), protocol=0).replace(b"markets.market", b"market")
    assert b"clevyjax.market\n" in stored and pickle.loads(stored).spot == 101.5


def test_a_module_that_never_was_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        pkgutil.resolve_name("levyjax.methods.sinh.nothing:name")
