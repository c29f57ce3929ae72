"""Mills' ratio of the normal law, R(z) = Φ(−z)/φ(z), for z ≥ −1.

(z + 6)·R(z) is a smooth function of w = 1 − 10/(z + 6) on [−1, 1], so one polynomial covers the whole
range, and its divided difference gives R(z) − R(z + step) without cancellation.
"""

from jax import Array

from levyjax._core.promotion import custom_jvp

# The Chebyshev interpolant of degree 26 (mpmath.chebyfit at 40 digits), highest power first.
# fmt: off
_COEFFICIENTS = (
    3.7991496796893605e-09, 2.448509028713363e-09, -4.341890407049443e-08, -3.029226200421108e-08,
    2.873591835706541e-07, 2.018447186492641e-07, -1.6105474584074286e-06, -8.857715128230126e-07,
    9.029829485677627e-06, 1.020479100770228e-06, -5.204006433301982e-05, 3.681666582912957e-05,
    0.0002781213628330148, -0.0006034848170277581, -0.000851244236715984, 0.005908319527521375,
    -0.008182485540327588, -0.02183209717919514, 0.14697144180164412, -0.44928390880596064,
    0.9819817195372252, -1.7079824834759703, 2.472267594992004, -3.0463499944428616,
    3.233684925249843, -2.972523005440125, 2.3665238291356068,
)
# fmt: on


def mills_with_drop(z: Array, step: Array) -> tuple[Array, Array]:
    """R(z) and R(z) − R(z + step), each to a few units in the last place."""
    near, far = 1 / (z + 6), 1 / (z + step + 6)
    w_near, w_far = 1 - 10 * near, 1 - 10 * far
    value: Array | float = _COEFFICIENTS[0]
    slope: Array | float = 0.0
    for coefficient in _COEFFICIENTS[1:]:
        value, slope = value * w_near + coefficient, slope * w_far + value
    return near * value, step * far * near * (value - 10 * far * slope)


@custom_jvp
def mills(z: Array) -> Array:
    """R(z), with exact derivatives of every order."""
    return mills_with_drop(z, z)[0]


mills.defjvps(lambda tangent, value, z: tangent * (z * value - 1))
