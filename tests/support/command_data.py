"""The arrays that the command's tests save as files."""

import numpy as np

POINTS = np.array([[1.0, 2], [4, 0.5], [2, 5], [0, 7]])
A = np.array([[1.0, 0], [1, 3]])
