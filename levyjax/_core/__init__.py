"""Records, rules on input, the program cache, and every call to an unstable part of JAX. Not public."""
