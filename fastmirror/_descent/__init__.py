"""`solve`: a plan, the driver that carries it out on an engine, and the verdict."""
