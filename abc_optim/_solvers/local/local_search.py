"""One descent to a local minimum: which solver runs when.

Here *noise* is any roughness of the values, as in Moré and Wild (2011), even if they repeat
exactly. An objective is *random* if they do not.

1. The trust region, if it is asked for.
2. BFGS, which goes on with the trust region's curvature. The noise is measured before it starts,
   unless the objective is known to have none, and again when it fails.
3. A scan of all scales. If that gains, BFGS starts again with differences of those scales.

With the objective's own gradient, L-BFGS takes the place of all three. The gradient is tested now
and then, and if it is wrong, the descent goes on from 2.

Once the objective is known to be random, a trust region is the last solver, and there is no scan.
A descent also ends once its points come back rounded onto earlier ones, as in ask and tell.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._core.batched import Batch, BatchedSearch
from ..._core.rng import Rng
from ..._core.search import Search
from ..._core.types import Array
from ..._space.bounds import extent_around
from .bfgs import BFGS, FactoredBFGS, Frame, StepStats, make_frame
from .gradients import GradientCheck, Slopes
from .lbfgs import GradientDescent
from .noise import NoiseProbe
from .scale_scan import ScaleScan
from .sequence import LocalSolver, SolverSequence
from .trust_region import AsyncTrustRegion, TrustRegion

# Fitted on BBOB and NIST.
_SPACING, _NOISY_SPACING = 1e-4, 1e-2  # of the first differences, in each variable's scale
_MODEL_SPACING = 0.1  # the same after a trust region, as a share of that region
_NOISY = 1e-10  # noise below this share of the value does not disturb the first differences
# Fitted on boxes that dwarf their minima.
_SMALLEST_SCALE = 1e-30  # of the box
_SMALLEST_SIZE = 1e-6  # of a variable's scale
_MOST_SCANS = 4  # in a row that are not fruitful
_FRUITFUL = 1e-3  # a scan is fruitful if it leads to a gain of this share of the value
_FIRST_STEP = 0.05  # of the extent, along a gradient
# Chosen, so that the error of an adjoint or of differences does not count as a mistake.
_WRONG = 1e-2  # of the highest steepness that a test has met
_TEST_GROWTH = 3  # of the number of descents, from one test to the next


class _Evaluation(BatchedSearch):
    """A search that evaluates one position and ends."""

    def __init__(self, x: Array) -> None:
        self.submit(Batch(x[None].copy()))

    def receive(self, values: Array, violations: Array) -> None:
        pass


class LocalSearch(SolverSequence):
    """A descent from `start`: on the violation while that is positive, and then on the value.

    `score` is the value and the violation at the start, if they are known. With `radii`, it begins
    with a trust region of that size. Before each step, `is_futile(likely_gain)` may end it.
    With `rng`, the trust region stops waiting for results once a caller forces a proposal.
    `slopes_of` reads the objective's own gradient.
    """

    def __init__(
        self,
        low: Array,
        high: Array,
        start: Array,
        score: tuple[float, float] | None = None,
        is_futile: Callable[[float], bool] | None = None,
        stats: StepStats | None = None,
        radii: Array | None = None,
        rng: Rng | None = None,
        slopes_of: Slopes | None = None,
    ) -> None:
        super().__init__(start)
        self._low, self._high, self._radii, self._rng = low, high, radii, rng
        self._is_futile, self._stats = is_futile, stats or StepStats()
        self._bfgs: BFGS | None = None
        self._n_scans, self._scanned_at = 0, math.inf
        self.noise = 0.0  # the standard deviation of the values, as last measured
        self._slopes_of = None if slopes_of and slopes_of.output.is_wrong else slopes_of
        if self._slopes_of and score is None:
            self._follow_gradient(start, self._slopes_of)
        else:
            self._run(_Evaluation(start), self._begin)
        if score is not None:
            self.value, self.violation = score
            with np.errstate(all="ignore"):
                self.next_solver()

    def gradient(self) -> Array | None:
        """Return the last estimate of the gradient, if there is one."""
        with np.errstate(all="ignore"):
            return self._bfgs.gradient() if self._bfgs else None

    def next_solver(self) -> None:
        finished, self.solver = self.solver, None
        if self.seeks_feasibility and not self.violation:
            self._begin(finished)
        else:
            self._then(finished)

    def _run(self, solver: Search, then: Callable[[Any], None]) -> None:
        """Make this the running solver. `then` is called with it when it ends."""
        self.solver, self._then = solver, then
        if isinstance(solver, LocalSolver):
            solver.is_parallel = self.is_parallel

    def _begin(self, _: object) -> None:
        self.seeks_feasibility = self.violation > 0
        x, value = np.array(self.best), self.violation or self.value
        if not math.isfinite(value):
            return
        if self._slopes_of and not self.seeks_feasibility:
            self._follow_gradient(x, self._slopes_of)
        elif self._radii is None:
            self._start_bfgs(x, value)
        else:
            given = self._low, self._high, x, value, self._radii, self._is_futile
            region = AsyncTrustRegion(*given, self._rng) if self._rng else TrustRegion(*given)
            self._run(region, self._after_trust_region)

    def _follow_gradient(self, x: Array, slopes_of: Slopes) -> None:
        sizes, limits = extent_around(x, self._low, self._high), (self._low, self._high)
        sizes = np.where(sizes > 0, sizes, 1)
        descent = GradientDescent(*limits, x, sizes, _FIRST_STEP, slopes_of, self._is_futile)
        self._run(descent, partial(self._after_gradient, slopes_of, x))

    def _after_gradient(self, slopes_of: Slopes, start: Array, descent: GradientDescent) -> None:
        """Test the gradient ever more rarely, and always at the end of polish."""
        if self.violation:
            self._begin(descent)
        elif math.isfinite(descent.value):
            output, end = slopes_of.output, np.array(descent.x)
            output.n_descents += 1
            if output.n_descents >= output.next_test or not self._is_futile:
                output.next_test = _TEST_GROWTH * output.n_descents
                self._test_gradient(slopes_of, [start, end])

    def _test_gradient(
        self, slopes_of: Slopes, places: list[Array], last: GradientCheck | None = None
    ) -> None:
        """A wrong factor shows at the start of a descent, and a wrong entry best at its end."""
        output = slopes_of.output
        if last:
            output.steepness = max(output.steepness, last.steepness)
            if last.error > _WRONG * output.steepness:
                output.wrong_at = last.outcomes[0].point
        if places and not output.is_wrong:
            x, *rest = places
            check = GradientCheck(x, self._scales(x), self._low, self._high, slopes_of)
            self._run(check, partial(self._test_gradient, slopes_of, rest))
        elif output.is_wrong or (last and last.error and not self._is_futile):
            self._start_bfgs(np.array(self.best), self.value)

    def _after_trust_region(self, region: TrustRegion) -> None:
        self._stats.is_rounded |= region.is_rounded()
        if region.was_futile or region.is_rounded() or self._stats.is_random:
            return
        x, value = region.best()
        rows, gain = region.directions()
        if np.isfinite(rows).all():
            self._make_bfgs(x, value, FactoredBFGS(rows), self._scales(x))
            self._measure_then_run_bfgs(*[_MODEL_SPACING * math.sqrt(gain)] * 2)
        else:
            self._start_bfgs(x, value)

    def _scales(self, x: Array) -> Array:
        return natural_scales(x, self._low, self._high)

    def _start_bfgs(self, x: Array, value: float) -> None:
        scales = self._scales(x)
        self._make_bfgs(x, value, make_frame(scales), scales)
        self._measure_then_run_bfgs(_SPACING, _NOISY_SPACING)

    def _make_bfgs(self, x: Array, value: float, frame: Frame, scales: Array) -> None:
        self._smallest = _SMALLEST_SIZE * scales
        limits = self._low, self._high
        self._bfgs = BFGS(*limits, x, value, frame, self._smallest, self._stats, self._is_futile)

    def _measure_then_run_bfgs(self, spacing: float, noisy_spacing: float) -> None:
        self._spacings = spacing, noisy_spacing
        if self._stats.is_noisy is False:
            self._run_bfgs(spacing)
        else:
            self._measure_noise(self._after_first_noise)

    def _measure_noise(self, then: Callable[[NoiseProbe], None]) -> None:
        assert self._bfgs
        x, width = np.array(self._bfgs.x), self._high - self._low
        sizes = np.minimum(np.maximum(np.abs(x), self._smallest), width)
        self._run(NoiseProbe(x, self._bfgs.value, sizes, self._low, self._high), then)

    def _after_first_noise(self, probe: NoiseProbe) -> None:
        assert self._bfgs
        is_noisy = self._note_noise(probe.noise, self._bfgs.value)
        self._stats.is_noisy = is_noisy or bool(self._stats.is_noisy)
        if probe.noise:
            self._bfgs.set_noise(probe.noise)
        self._run_bfgs(self._spacings[is_noisy])

    def _note_noise(self, noise: float, value: float) -> bool:
        """Keep a measurement of the noise, and tell whether it would disturb differences."""
        self.noise = noise
        if is_noisy := noise > _NOISY * abs(value):
            self._stats.roughness = noise
        return is_noisy

    def _run_bfgs(self, spacing: float) -> None:
        assert self._bfgs
        self._bfgs.probe_centrally(spacing)
        self._run(self._bfgs, self._after_bfgs)

    def _after_bfgs(self, bfgs: BFGS) -> None:
        if bfgs.needs_noise:
            self._measure_noise(self._after_noise)
        elif not (bfgs.was_futile or self._stats.is_random):
            self._scan(np.array(bfgs.x), bfgs.value)

    def _after_noise(self, probe: NoiseProbe) -> None:
        assert self._bfgs
        self._note_noise(probe.noise, self._bfgs.value)
        self._bfgs.set_noise(probe.noise)
        self._run(self._bfgs, self._after_bfgs)

    def _scan(self, x: Array, value: float) -> None:
        """Before ending at a best point, make sure that no step of another size gains."""
        if self._scanned_at - value > _FRUITFUL * abs(value):
            self._n_scans = 0
        if self._n_scans < _MOST_SCANS and not (self._is_futile and self._is_futile(0)):
            self._n_scans, self._scanned_at = self._n_scans + 1, value
            self._run(ScaleScan(x, value, self.noise, self._low, self._high), self._after_scan)

    def _after_scan(self, scan: ScaleScan) -> None:
        if scan.has_gained:
            self._make_bfgs(*scan.best, make_frame(scan.spacings()), scan.spacings())
            self._run_bfgs(1)


def natural_scales(x: Array, low: Array, high: Array) -> Array:
    """Return a scale for each variable: its size if it cannot change sign, or else its range.

    A variable of one sign is more likely to matter in proportion to its size.
    """
    is_relative = ((low >= 0) | (high <= 0)) & (x != 0)
    sizes = np.minimum(np.maximum(np.abs(x), _SMALLEST_SCALE * (high - low)), high - low)
    return np.where(is_relative, sizes, high - low)
