"""What a user would write: payoffs, a drift and a contract. The failures' expressions use these names."""

import jax.numpy as jnp

import levyjax as lj


def digital(spot, strike):
    return jnp.where(spot >= strike, strike, 0.0)


def call_on_mean(strike, spots):
    return jnp.maximum(spots.mean() - strike, 0.0)


def seasonal(speed, level, time, log_price):
    return speed * (jnp.log(level) + 0.1 * jnp.sin(6 * time) - log_price)


class Note(lj.Stepped):
    """Pays a coupon that grows with time, and is redeemed at `upper`. Else it may deliver the share."""

    strike: float = lj.real()
    maturity: float = lj.real()
    upper: float = lj.real()
    coupon: float = lj.real()
    dates: int = lj.schedule()

    def events(self, time):
        return [lj.Coupon(self.coupon * (1 + time)), lj.Knock(upper=self.upper, pays=self.strike)]

    def payout(self):
        return lambda spot: jnp.minimum(spot, self.strike)
