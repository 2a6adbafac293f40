"""The nearest point of a set of rows, cuts and spheres, through its separable dual."""
