import os
import subprocess
import sys
import textwrap


def output_of(script, **environment):
    command = [sys.executable, "-c", textwrap.dedent(script)]
    return subprocess.check_output(command, env={**os.environ, **environment}, text=True).strip()


def test_a_batch_shards_over_devices():
    script = """
        import jax, numpy as np, levyjax as lj
        from levyjax.calibration.problem import stack
        from levyjax.calibration.solver import solve

        vols = np.linspace(0.1, 0.4, 6)
        options = [lj.European(np.linspace(90, 110, 3 + n), 0.5) for n in range(6)]
        days = [lj.Quotes.from_vols(vol, one, lj.Market(100)) for vol, one in zip(vols, options)]
        fits = lj.calibrate_batch(lj.BlackScholes(0.2), days[:5], devices=jax.devices())
        np.testing.assert_allclose([fit.model.sigma for fit in fits], vols[:5], rtol=1e-8)

        split = jax.NamedSharding(jax.sharding.Mesh(jax.devices(), "day"), jax.P("day"))
        sigma = jax.jit(jax.vmap(solve))(jax.device_put(stack(lj.BlackScholes(0.2), days), split)).model.sigma
        np.testing.assert_allclose(sigma, vols, rtol=1e-8)
        print([shard.data.size for shard in sigma.addressable_shards])
    """
    assert output_of(script, JAX_NUM_CPU_DEVICES="3", JAX_PLATFORMS="cpu") == "[2, 2, 2]"


def test_32_bits():
    script = """
        import numpy as np, levyjax as lj
        options = lj.European(np.linspace(80, 120, 9), [[0.25], [1.0]], False)
        price = lj.price(lj.NIG(10, -4, 0.4), options, lj.Market(100))
        fit = lj.calibrate(lj.NIG, lj.Quotes.from_prices(price, options, lj.Market(100)))
        print(price.dtype, fit.converged, np.round(list(fit.parameters.values()), 2).tolist())
    """
    assert output_of(script, JAX_ENABLE_X64="0") == "float32 True [10.0, -4.0, 0.4]"
