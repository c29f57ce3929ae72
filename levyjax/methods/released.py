"""The adapter for methods that were written against the hooks that `Method.plan` replaced."""

import contextlib
import functools
import itertools
from collections.abc import Collection, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from levyjax._core.records import Record
from levyjax._core.tracing import is_eager


class ReleasedHooks(Record):
    """What each hook does unless a user overrides it. A `problem` is a model, a contract and a market."""

    def shared(self: Any, *problem: object) -> Collection[str] | None:
        return self.plan(*problem).shared

    def first_attempt(self, model: object) -> Any:
        return self

    def settled(self: Any, *problem: object) -> Any:
        return next(self.plan(*problem).attempts)

    def refined(self: Any, *problem: object) -> Any:
        return next(itertools.islice(self.plan(*problem).attempts, 1, None), None)

    def trusted(self, model: object, contract: object) -> bool:
        return False

    def poor(self: Any, estimate: Any, *problem: object) -> Array:
        allowed = self.allowed_error(estimate.price, *problem)
        return ~((estimate.error <= allowed) | (allowed == jnp.inf))


@functools.lru_cache(maxsize=256)
def overrides_hooks(kind: type[ReleasedHooks]) -> bool:
    """Whether the class has its own word on any part of a plan."""
    hooks = "shared", "first_attempt", "settled", "refined", "trusted"
    return any(getattr(kind, name) is not getattr(ReleasedHooks, name) for name in hooks)


def attempts_from(attempt: ReleasedHooks | None, *problem: object) -> Iterator[Any]:
    """The method and its ever finer ones, for a contract and a market whose numbers are known."""
    while attempt is not None:
        with contextlib.suppress(jax.errors.JAXTypeError):  # It read a model that is traced.
            attempt = attempt.settled(*problem)
        yield attempt
        attempt = attempt.refined(*problem) if is_eager() else None
