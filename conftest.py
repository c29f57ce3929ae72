import os

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj

# Tests leave the user's own store of compiled programs alone.
os.environ["LEVYJAX_CACHE"] = "0"


@pytest.fixture(autouse=True)
def _names_for_examples(doctest_namespace):
    doctest_namespace.update(lj=lj, np=np, jnp=jnp, jax=jax)


@pytest.fixture(autouse=True, scope="module")
def _release_compiled_code():
    """Each compiled loop holds memory maps, of which a process may have only so many."""
    yield
    jax.clear_caches()
