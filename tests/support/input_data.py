"""Small arrays, for the tests that give them in other forms or spoil them."""

import numpy as np

POINTS = np.array([[1.0, 2, 3], [4, 0, -1], [2, 2, 5], [0, 7, 1]])
A = np.array([[1.0, 0, 2], [0, 3, 1]])
