"""The constants of screening. The compiled move's stand at the top of broad_move.pxi.

*Fitted* constants were chosen by experiment, on the tasks of benchmarks/tuning_tasks.py that are
not held out and on faster imitations of them. Those that serve only smooth functions are measured
by benchmarks/tuning_surrogate.py, which holds nothing out. Margins and means are in standard
deviations of the model's targets.
"""

import math
from typing import NamedTuple


class AcquisitionSettings(NamedTuple):
    """The fitted constants that differ between smooth and rough objectives."""

    first_margin: float  # what an improvement must exceed, while there are no results
    full_margin: float  # the same, with FULL_MARGIN_FROM results or more
    local_margin_factor: float  # multiplies the margin in a local choice
    local_every: int  # one choice in so many is local
    shrink_power: int  # a local step is multiplied by U ** shrink_power
    warped: bool  # whether the global model may magnify one end of a range
    prior_mean: float = 0.5  # above 0, an unexplored region is expected to be worse than average


# Small steps keep improving a smooth function, down to its last digits.
SMOOTH = AcquisitionSettings(
    first_margin=0,
    full_margin=0.2,
    local_margin_factor=1,
    local_every=2,
    shrink_power=2,
    warped=False,
)

# Small steps on a cross-validation score find only its roughness, and much of the change
# in a score is often packed into one end of a range.
ROUGH = AcquisitionSettings(
    first_margin=0.15,
    full_margin=0.65,
    local_margin_factor=1.5,
    local_every=3,
    shrink_power=1,
    warped=True,
)

# Scores on a large table are less rough, and there is time for few of them. These were chosen on
# simulated learning curves.
FEW_RESULTS = ROUGH._replace(first_margin=0, full_margin=0.2, prior_mean=0)

# Expected improvement. This group and the next three are fitted on the tasks named above.
FULL_MARGIN_FROM = 90  # results
STD_FACTOR = 1.2  # a fit to few points understates the standard deviation

# The global choice.
N_RANDOM = 64  # uniform candidates that join the moves
N_WITHOUT_MOVES = 256  # and those that take their place, as many as there would be moves
EDGE_PENALTY, EDGE_POWER = 1.55, 6
EDGE_FEATURES = 5  # with more features, the penalty is that of so many average ones
OTHER_BRANCH_SHARE = 0.2  # of the global choices, where there are branches
BRANCH_CHANGE_RATE = 0.6  # of each coordinate, in such a choice

# The local choice.
LOCAL_FROM = 25  # results before the first local choice
LOCAL_PRIOR_MEAN = 0.1
NEIGHBOURS_PER_VARIABLE, EXTRA_NEIGHBOURS = 3.5, 11  # the results that the local model is fitted to
RUNNER_UP_SHARE, N_RUNNERS_UP = 0.3, 5  # how often the centre is not the best, and among how many
RECENT = 14  # results; the choice is greedy if its centre is among so many of the latest
GREEDY_STD_FACTOR = 0.5

# The quadratic step.
QUADRATIC_EVERY = 4  # it is tried for one choice in so many
LOG2_RADIUS = -3, 0  # the range of its trust radius, relative to the extent of the fitted results

# Derived: the least interval at which every greedy choice is also a local one.
GREEDY_EVERY = math.lcm(SMOOTH.local_every, ROUGH.local_every)

# Derived: about 50 roundings of a feature near 1. A narrower spread is not rescaled.
MIN_SPREAD = 1e-14

# Limits on time and memory.
MAX_PENDING = 128  # the latest pending points, on which the model is conditioned
MAX_SEEN = 50_000  # the latest points, which are not proposed again
