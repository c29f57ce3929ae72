import gc
import os
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import levyjax as lj

# Compiling is most of the tests' time, so every worker and script shares one store, apart from the user's.
os.environ |= {
    "XDG_CACHE_HOME": str(Path(__file__).parent / ".test_cache"),
    "LEVYJAX_CACHE": "1",
    "LEVYJAX_CACHE_MB": "2000",
}
# Tracing makes millions of objects that live on, and by default Python looks them over again and again.
gc.set_threshold(100_000)


@pytest.fixture
def without_store():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEVYJAX_CACHE", "0")
        patch.delenv("LEVYJAX_CACHE_MB")
        yield


@pytest.fixture(autouse=True)
def _no_store_for_patches_or_logs(request):
    """A patched program must not reach other tests, and a stored one would be missing from JAX's log."""
    if {"monkeypatch", "caplog"} & set(request.fixturenames):
        request.getfixturevalue("without_store")


@pytest.fixture(autouse=True)
def _names_for_examples(doctest_namespace):
    doctest_namespace.update(lj=lj, np=np, jnp=jnp, jax=jax)


@pytest.fixture(autouse=True, scope="module")
def _release_compiled_code():
    """Each compiled loop holds memory maps, of which a process may have only so many."""
    yield
    jax.clear_caches()
    gc.collect()
