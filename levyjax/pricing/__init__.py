"""From a call of `price` to a method and back."""

from levyjax.methods.base import Markets
from levyjax.pricing.choice import choose_method
from levyjax.pricing.entry import estimate, price, price_with_error, run_checked

__all__ = ["Markets", "choose_method", "estimate", "price", "price_with_error", "run_checked"]
