"""The arithmetic: arrays in, numbers out, nothing validated. Internal to fastmirror.

Start at `loop.py`, which is the paper's algorithms. Each public name has its kernel here:

=================  ==============================================================
FermatTorricelli   functions/fermat_torricelli.py
CoveringBall       functions/covering_ball.py
QuasiCoveringBall  functions/covering_ball.py
MaxQuadratic       functions/covering_ball.py
MaxAbsLinear       functions/max_linear_dense.py, functions/max_linear_sparse.py
MaxLinear          functions/max_linear_dense.py, functions/max_linear_sparse.py
MeanSqrt           functions/mean_sqrt.py
Function           functions/oracle.py
f + g, c * f       functions/weighted_sum.py
[g, h]             violation.py
Ball               domains/ball.py
NonnegativeBall    domains/ball.py
Box                domains/box.py
Simplex            domains/simplex.py
=================  ==============================================================
"""
