import jax
import pytest
from jax.experimental.compilation_cache import compilation_cache


def jax_cache(folder):
    jax.config.update("jax_compilation_cache_dir", folder)
    compilation_cache.reset_cache()


@pytest.fixture
def folder(tmp_path, without_store, monkeypatch):
    """An empty store of programs, which is turned on."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("LEVYJAX_CACHE", raising=False)
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    before = jax.config.jax_compilation_cache_dir
    jax_cache(None)
    yield tmp_path / "levyjax"
    jax_cache(before)


@pytest.fixture
def work(without_store):
    """The names of the stages, "lower" and "compile", that JAX has gone through for levyjax's programs."""
    stages = []
    names = {"jaxpr_to_mlir_module_duration": "lower", "backend_compile_duration": "compile"}

    def listen(event, duration, fun_name="", **_):
        if (stage := names.get(event.rpartition("/")[2])) and "lambda" not in fun_name:
            stages.append(stage)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield stages
    jax.monitoring.unregister_event_duration_listener(listen)
