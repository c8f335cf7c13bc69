"""The artificial bee colony, from which every published variant is put together.

The colony keeps SN food sources x[i] in D variables. A cycle of classic ABC (Karaboga, 2005) is:

1. Employed bees. For each i, copy x[i] to v, draw a coordinate j and a partner k != i, and set

       v[j] = x[i,j] + phi (x[i,j] - x[k,j]),    phi uniform on [-1, 1).

   If f(v) < f(x[i]), then x[i] = v and trials[i] = 0. Otherwise trials[i] grows by 1.
2. Onlookers. Make SN more such moves, each on a source drawn with probability fit[i] / sum(fit),
   where fit = 1 / (1 + f) for f >= 0, and 1 + |f| otherwise.
3. Scout. If max(trials) > limit, redraw that source uniformly in the box.

A variant changes the equation (moves.pxi), the draw (selection.pxi) or the phases (phases.pxi).
The constants come from the papers; docs/methods.md says which we had to infer.

Unlike most papers, step 1 compares f and not fit, which rounds to 1 below 1e-16, and a feasible
point beats an infeasible one. With deferred updating, the moves of a phase are all made before
any source is replaced.
"""
