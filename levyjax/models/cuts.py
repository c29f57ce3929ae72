"""`HasCuts`, at the place from which programs import it."""

from levyjax.models.capabilities import HasCuts as HasCuts
