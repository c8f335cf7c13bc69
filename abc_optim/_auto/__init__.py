"""The default method: a portfolio of solvers that share one budget.

A *restart* is one run of a solver, and a *descent* is a restart of a local solver. A *strategy*
decides where each of its restarts begins, and what *share* of the evaluations it claims. table.py
lists the strategies, and portfolio.py gives them their turns. A restart is *independent* if its
start owes nothing to the best point, and it *confirms* the best value if it ends there too.
"""
