"""The search for the lowest mean of a noisy objective.

A *replicate* is another evaluation at the same position. A *sample* is what one evaluation gives:
the value, whether it failed, and the constraints' values. *Noise* is the standard deviation of the
values at one position.

The constants were fitted on some 40 development problems in 2 to 8 variables, at 100 and 1,000
evaluations for each variable. None is in benchmarks/noisy_problems.py, but several have the same
shapes, Rosenbrock's among them, with other sizes, scales and noise.
"""
