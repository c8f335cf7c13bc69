"""The search for the lowest mean of a noisy objective.

Constants marked as fitted were chosen on 23 development problems in 2 to 8 variables, at 100 and
1,000 evaluations for each variable. None of them is in benchmarks/noisy_problems.py.
"""
