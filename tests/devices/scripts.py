"""Programs that need a process of their own, since JAX fixes its devices and precision at start-up."""

import json
import re
import sys

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import levyjax as lj
from tests.batches import column, priced_with_error
from tests.reference import cases, problem_of

MODEL, MARKET = lj.NIG(10, -4, 0.4), lj.Market(100, 0.03)
RNG = np.random.default_rng(0)


def book(strike, maturity):
    return lj.price(MODEL, lj.European(strike, maturity), MARKET)


def scenarios(delta):
    return jax.vmap(lambda d: lj.price(lj.NIG(10, -4, d), lj.European(np.linspace(80, 120, 40), 1), MARKET))(
        delta
    )


FLAT = RNG.uniform(80, 120, 40_000), RNG.uniform(0.1, 2, 40_000)
GRID = RNG.uniform(80, 120, (8, 40)), RNG.uniform(0.1, 2, (8, 1))


def compare(function, arrays, mesh, whole=None):
    """How the sharded run differs from one device's, what traffic it has, and its share of the result."""
    sharding = NamedSharding(mesh, PartitionSpec("book"))
    split = [jax.make_array_from_callback(a.shape, sharding, a.__getitem__) for a in arrays]
    program = jax.jit(function).lower(*split).compile()
    shards, whole = program(*split).addressable_shards, np.asarray((whole or function)(*arrays))
    return {
        "difference": max(float(np.abs(shard.data - whole[shard.index]).max()) for shard in shards),
        "traffic": re.findall(r"all-reduce|all-gather|all-to-all|collective-permute", program.as_text()),
        "share": shards[0].data.size / whole.size,
    }


def devices():
    jax.config.update("jax_num_cpu_devices", 4)
    automatic, explicit = Mesh(np.array(jax.devices()), ("book",)), jax.make_mesh((4,), ("book",))
    by_device = jax.jit(jax.shard_map(book, mesh=automatic, in_specs=jax.P("book"), out_specs=jax.P("book")))
    return [
        compare(book, FLAT, explicit),
        compare(book, GRID, automatic),
        compare(by_device, GRID, automatic, whole=book),
        compare(scenarios, [np.linspace(0.2, 0.6, 8)], automatic),
    ]


def processes(address, rank):
    jax.distributed.initialize(
        address, 2, int(rank), coordinator_bind_address=address, initialization_timeout=120
    )
    return [compare(book, FLAT, Mesh(np.array(jax.devices()), ("book",)))]


def single_precision(*names):
    """The largest error as a fraction of spot, alone and in a grid."""
    worst = {}
    for name in names:
        chosen = cases("european", model=name)
        alone, _ = priced_with_error(chosen, lj.Sinh())
        grid = [
            lj.price(model, lj.European(np.full(40, option.strike), option.maturity, option.call), market)[0]
            for model, option, market in map(problem_of, chosen)
        ]
        assert alone.dtype == np.float32
        worst[name] = float(np.max(np.abs([alone, grid] - column(chosen, "price")) / column(chosen, "spot")))
    return worst


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
