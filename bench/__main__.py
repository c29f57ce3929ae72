"""Runs every benchmark, or those named, on JAX's default device: python -m bench [surface ...]"""

import os
import pkgutil
import platform
import subprocess
import sys

import bench

SUPPORT = {"__main__", "harness", "quantlib", "workload"}
DEVICE = "import jax; print('JAX', jax.__version__, 'on', *(d.device_kind for d in jax.devices()))"


def main():
    known = [module.name for module in pkgutil.iter_modules(bench.__path__) if module.name not in SUPPORT]
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"no benchmark is named {', '.join(unknown)}; there are: {', '.join(known)}")
    # Each runs in a process of its own and keeps no programs: first calls are cold, and a GPU is free.
    environment = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "LEVYJAX_CACHE": "0", **os.environ}
    subprocess.run([sys.executable, "-c", DEVICE], check=True, env=environment)
    print(
        f"Host: {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True
    )
    for name in sys.argv[1:] or known:
        print(f"\n## {name}", flush=True)
        subprocess.run([sys.executable, "-m", f"bench.{name}"], check=True, env=environment)


if __name__ == "__main__":
    main()
