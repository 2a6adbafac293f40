"""The cuts that are kept, and three ways to project on the set that they leave."""
