"""What a model may offer beyond a characteristic function. Methods ask for these, never for a class."""

import abc
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from jax import Array

from levyjax._core.records import Real
from levyjax.models.overrides import LAW, outdated


class Capability(abc.ABC):  # noqa: B024
    """A named interface, which a model declares by inheriting it."""

    def provides(self, capability: type) -> bool:
        """Whether this instance stands by an interface of its class. A sum's answer depends on its parts.

        A subclass that overrides the law does not, unless it restates a member of the interface too.
        """
        return _stands(type(self), capability)


@functools.lru_cache(maxsize=1024)
def _stands(kind: type, capability: abc.ABCMeta) -> bool:
    return not outdated(kind, capability.__abstractmethods__.difference(LAW, ["moment_bounds_at"]))


def offers(model: object, capability: type) -> bool:
    """Whether a method may use this interface of the model. It depends on types, never on numbers."""
    return isinstance(model, capability) and (not isinstance(model, Capability) or model.provides(capability))


class Brownian(Capability):
    """The log price is Brownian motion."""

    @abc.abstractmethod
    def volatility(self) -> Real:
        """Its standard deviation over a year."""


class HasCuts(Capability):
    """A Lévy model whose log E exp(pX_1) is analytic in p but for the real rays beyond its moment bounds."""

    @classmethod
    def __subclasshook__(cls, kind: type) -> Any:
        # A model of the user's own need only define the members.
        complete = cls is HasCuts and cls.__abstractmethods__.issubset(dir(kind))
        return complete or NotImplemented

    @abc.abstractmethod
    def moment_bounds(self) -> tuple[Real, Real]:
        """The two branch points, `lower` and `upper`."""

    @abc.abstractmethod
    def cut_order(self) -> Real:
        """The power of |p| at which the exponent grows, drift apart; 0 for a logarithm."""

    @abc.abstractmethod
    def exponent_from_logs(self, up: Array, down: Array) -> Array:
        """log E exp(pX_1), up to drift, given up = log(1 − p/upper) and down = log(1 − p/lower).

        An imaginary part of ±π in a logarithm says which bank of its cut is meant.
        """


class HasForwardLaw(Capability):
    """The law of a later return R = Z_end − Z_start, with Z = log(S/forward), is known today."""

    @abc.abstractmethod
    def log_forward_characteristic(self, u: Array, start: Real, end: Real, in_shares: bool = False) -> Array:
        """log E exp(iuR), or log E exp(Z_start + iuR) if `in_shares`."""

    @abc.abstractmethod
    def forward_moment_bounds(self, start: Real, end: Real, in_shares: bool = False) -> tuple[Real, Real]:
        """The interval of `a` on which that is finite at u = −ia."""


class SquareRoot(NamedTuple):
    """dv = kappa·(theta − v) dt + xi·√v dW from `start`. W has correlation `rho` with the price's noise."""

    start: Real
    kappa: Real
    theta: Real
    xi: Real
    rho: Real


class HasVarianceFactor(Capability):
    """Given one square-root factor v, Z = log(S/forward) moves with the exponent v·scaled(u) + steady(u).

    Where `rho` is not zero, scaled(u) is −(u² + iu)/2, so that dZ·dv = rho·xi·v dt.
    """

    @abc.abstractmethod
    def factor(self) -> SquareRoot:
        """The process v."""

    @abc.abstractmethod
    def scaled_exponent(self, u: Array) -> Array:
        """The part of the exponent that v multiplies, with its drift correction."""

    @abc.abstractmethod
    def steady_exponent(self, u: Array) -> Array:
        """The rest, with its drift correction."""


class StochasticVariance(Capability):
    """Z = log(S/forward) follows dZ = −v/2 dt + √v dB, and nothing else moves it."""

    @abc.abstractmethod
    def variance(self) -> SquareRoot:
        """The parameters of v."""

    @abc.abstractmethod
    def roughness(self) -> Real | None:
        """The Hurst index of v, or None if it is a diffusion."""


class ShotNoise(NamedTuple):
    """A rate that falls at `decay` from `start`, and at this `intensity` jumps up by exponential amounts."""

    start: Real
    decay: Real
    intensity: Real
    mean_jump: Real


class OnClock(Capability):
    """Z = log(S/forward) is a Lévy process, run for the integral of an independent rate of activity."""

    @abc.abstractmethod
    def clocked_exponent(self, u: Array) -> Array:
        """The Lévy process's exponent, with its drift correction."""

    @abc.abstractmethod
    def activity(self) -> SquareRoot | ShotNoise:
        """The rate."""


class HasParts(Capability):
    """Z = log(S/forward) is the sum of the Zs of independent models."""

    @abc.abstractmethod
    def parts(self) -> tuple[Any, ...]:
        """Those models."""


class HasFactors(Capability):
    """Two log prices are, up to drift, linear in independent Lévy models."""

    @abc.abstractmethod
    def factors(self) -> tuple[Any, ...]:
        """Those models."""

    @abc.abstractmethod
    def exposures(self) -> Array:
        """The coefficients, with a row for each asset and a column for each factor."""


class Switching(Capability):
    """A Markov chain switches between Lévy models."""

    @property
    @abc.abstractmethod
    def generator(self) -> Array:
        """The matrix of switching rates."""

    @property
    @abc.abstractmethod
    def probabilities(self) -> Array:
        """The probability of each regime today."""

    @abc.abstractmethod
    def exponents(self, u: Array) -> Array:
        """Each regime's exponent, with its drift correction, along a new leading axis."""

    @abc.abstractmethod
    def transition(self, log_characteristics: Array, t: Real) -> Array:
        """exp(t·generator + diag(log_characteristics)), the matrices along the two leading axes."""


class Driven(Capability):
    """d log S = drift(t, log S) dt + dL, for the Lévy model L that is `driver`."""

    driver: Any
    drift: Callable[[Array, Array], Array]


class Reverting(Driven):
    """A driven model whose drift is linear, with a slope of −`speed`."""

    speed: Real

    @abc.abstractmethod
    def pull(self, log_price: Real, t: Real) -> Array:
        """How far the drift alone moves a log price in time `t`."""
