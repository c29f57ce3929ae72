"""Option pricing under Lévy models in JAX."""

import lazy_loader

from levyjax._core.importing import without_collections

with without_collections():
    from levyjax._core import precision as precision  # First, so that no array is made in 32 bits.

    # isort: split
    from levyjax import checks as checks
    from levyjax._core import moved as moved

    # The function shares its module's name, so it must be bound before anything else imports that module.
    from levyjax.greeks import greeks as greeks

__version__ = "0.3.0"

# The public names are listed in __init__.pyi. Each is imported on first use, which keeps scripts quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
