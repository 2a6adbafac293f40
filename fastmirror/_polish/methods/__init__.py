"""The ways to find a point. Each proposes points and weights, and `proof` judges them."""
