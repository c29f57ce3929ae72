"""From the solver's arrays to a `Fit`: standard errors, boundaries and the reason for stopping."""

import numpy as np

from levyjax.calibration.cautions import in_words, loose_groups
from levyjax.calibration.descent import Point, Stop
from levyjax.calibration.fit import Fit
from levyjax.calibration.loss import vega_of
from levyjax.calibration.parameters import parameters_of, with_parameters
from levyjax.calibration.solver import Problem, Solution
from levyjax.calibration.starts import explain_unpriceable
from levyjax.calibration.target import places_of
from levyjax.quotes.quotes import Quotes

_MESSAGES = {
    Stop.CONVERGED: "converged",
    Stop.FLAT: "converged in a flat valley, where 25 steps gained under 0.001%",
    Stop.OUT_OF_STEPS: "ran out of steps: raise max_steps, or fix a poorly determined parameter",
    Stop.STALLED: "stalled where nearby parameters give no finite or no smooth prices: start elsewhere, "
    "or declare the model's constraints()",
}


def fit_of(problem: Problem, solution: Solution, quotes: Quotes) -> Fit:
    """The fit that a solution, already on the host, describes."""
    point, stop = solution.run.point, Stop(int(solution.run.stop))
    if stop == Stop.NO_START:
        explain_unpriceable(problem.model, problem.starts[0])
    places = places_of(quotes)
    vol, price, error = (np.asarray(part, dtype=float).ravel()[places] for part in point.residuals)
    values = np.where(problem.free, solution.parameters, problem.starts[0]).astype(float)
    model = with_parameters(problem.model, values)
    names = np.array(list(parameters_of(model)))
    edge = _at_boundary(point, problem.free)
    spare = int(np.count_nonzero(problem.target.weight) - np.count_nonzero(problem.free & ~edge))
    errors = _standard_errors(point, np.asarray(solution.sensitivity), problem.free & ~edge, spare)
    errors = np.where(problem.free, np.where(edge, np.nan, errors), 0.0)

    message = _MESSAGES[stop]
    if edge.any():
        message += f"; {', '.join(names[edge])} ran to the boundary"
    loose = [names[group].tolist() for group in loose_groups(point, problem.free, edge)]
    message += "".join(f"; {in_words(group)}" for group in loose)
    # A minimum of numbers that are mostly pricing error would be no fit at all.
    trusted = np.linalg.norm(error) <= 0.1 * np.linalg.norm(price) + 1e-5 * np.linalg.norm(vega_of(quotes))
    if not trusted:
        message += "; but the pricing error is as large as the residuals here: pass a finer method="
    return Fit(
        model=model,
        quotes=quotes,
        objective="vol" if problem.criterion.in_vol else "price",
        vol_residuals=vol,
        price_residuals=price,
        standard_errors=dict(zip(names.tolist(), errors.tolist(), strict=True)),
        fixed=tuple(names[~problem.free].tolist()),
        at_boundary=tuple(names[edge].tolist()),
        converged=bool(stop in (Stop.CONVERGED, Stop.FLAT) and trusted),
        message=message,
        steps=int(solution.run.steps),
        undetermined=tuple(name for group in loose for name in group),
    )


def _scaled_curvature(point: Point, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The curvature among these parameters with ones on its diagonal, and the scale that was divided out."""
    curvature = np.asarray(point.curvature, dtype=float)[np.ix_(which, which)]
    scale = np.sqrt(np.maximum(np.diag(curvature), 1e-200))
    return curvature / np.outer(scale, scale), scale


def _at_boundary(point: Point, free: np.ndarray) -> np.ndarray:
    """Parameters within 1e-5 of an end or beyond 1e5, or well on the way and still pushed outwards."""
    edge = free & (np.abs(point.z) > 11.5)
    # The furthest goes first, and is then held: its pull would drag along those that trade off against it.
    for index in np.argsort(-np.abs(point.z)):
        moving = free & ~edge
        if moving[index] and abs(point.z[index]) > 5:
            curvature, scale = _scaled_curvature(point, moving)
            step = -np.linalg.pinv(curvature, hermitian=True) @ (point.gradient[moving] / scale) / scale
            edge[index] = step[moving[:index].sum()] * np.sign(point.z[index]) > 1
    return edge


def _standard_errors(point: Point, sensitivity: np.ndarray, moving: np.ndarray, spare: int) -> np.ndarray:
    """The roots of the diagonal of s²·(JᵀWJ)⁻¹, carried from the free coordinates to the parameters."""
    if spare < 1 or not moving.any():
        return np.full(len(moving), np.nan)
    curvature, scale = _scaled_curvature(point, moving)
    strengths, directions = np.linalg.eigh(curvature)
    unseen = strengths < 100 * np.finfo(point.z.dtype).eps
    exposure = (sensitivity[:, moving] / scale @ directions) ** 2
    variance = float(point.loss) / spare * (exposure[:, ~unseen] / strengths[~unseen]).sum(axis=1)
    return np.where(exposure[:, unseen].sum(axis=1) > 1e-6 * exposure.sum(axis=1), np.inf, np.sqrt(variance))
