"""The search for the lowest mean of a noisy objective.

A *replicate* is another evaluation at the same position. A *sample* is what one evaluation gives:
the value, whether it failed, and the constraints' values. *Noise* is the standard deviation of the
values at one position.

The constants were fitted on some 40 development problems in 2 to 8 variables, at 100 and 1,000
evaluations for each variable. Several have the shapes of benchmarks/noisy_problems.py. Those for
valleys and for skewed noise were also fitted on its problems, with other seeds.
"""
