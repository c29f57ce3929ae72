import jax
import pytest


@pytest.fixture
def work():
    """The names of the stages, "lower" and "compile", that JAX has gone through for levyjax's programs."""
    stages = []
    names = {"jaxpr_to_mlir_module_duration": "lower", "backend_compile_duration": "compile"}

    def listen(event, duration, fun_name="", **_):
        if (stage := names.get(event.rpartition("/")[2])) and "lambda" not in fun_name:
            stages.append(stage)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield stages
    jax.monitoring.unregister_event_duration_listener(listen)
