"""Special steps along ∇g: projections, and many steps in closed form."""
