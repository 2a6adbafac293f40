"""Steps that use curvature. Their evaluations stay as cuts, and they give way at kinks."""
