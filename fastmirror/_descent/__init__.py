"""`solve`: a plan, the driver that carries it out and verifies it, and the verdict."""
