"""The most free variables that each solver takes. docs/reference/limits.md lists them for users.

A model's cost grows faster with the dimension than its gain does, so beyond each limit a cheaper
solver takes over.
"""

# Descents start with a trust region, and beyond it with BFGS. Fitted on BBOB and NIST.
MAX_TRUST_REGION_DIM = 12
# The same, if there is a worker for each variable. Fitted on benchmarks/asynchronous.py.
MAX_PARALLEL_TRUST_REGION_DIM = 20
# Reported constraints are modelled. The linear systems stay so small that LAPACK uses one thread.
MAX_CONSTRAINT_MODEL_DIM = 30
# A response surface has a term for each product of two variables. Fitted on CPU time.
MAX_FULL_SURFACE_DIM = 32
# Directions that separate the objective are sought, which takes D * D evaluations.
MAX_OBLIQUE_DIM = 50
# CMA-ES and BFGS keep a D by D matrix. Fitted on CPU time and memory.
MAX_DENSE_DIM = 200
# Choices are polled, and every neighbour is kept for a refit. Chosen for memory.
MAX_POLL_DIM = 200
# Independent groups of variables are sought, in batches of D by D numbers. Chosen for memory.
MAX_GROUP_DIM = 1000
# A noisy objective gets a response surface, and beyond it only a race. Fitted on CPU time.
MAX_SURFACE_DIM = 300
# Polish under constraints uses SLSQP, whose steps take cubic time. It counts the real variables.
MAX_SLSQP_DIM = 500
# Linear constraints on integers give a lattice to move on. It counts the integer variables.
MAX_LATTICE_DIM = 500
# With several objectives, a model screens the bees' moves. It has 60 samples.
MAX_FRONT_MODEL_DIM = 40

# One generation of CMA-ES or L-SHADE holds at most so many coordinates: 32 MB.
MAX_POPULATION_NUMBERS = 2**22

# These limits alone refuse a problem.
MAX_FIT_DIM = 1000  # a fit factorizes a dense Jacobian at every step
MAX_FRONT_DIM = 10_000  # a front holds thousands of points
MAX_OBJECTIVES = 10  # with more, almost no point dominates another
