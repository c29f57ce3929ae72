"""From a call of `price` to a method and back."""

from levyjax.pricing.entry import Markets, choose_method, estimate, price, price_with_error, run_checked

__all__ = ["Markets", "choose_method", "estimate", "price", "price_with_error", "run_checked"]
