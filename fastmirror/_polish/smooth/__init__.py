"""Steps that use curvature. Their evaluations stay as cuts, and they stop at kinks."""
