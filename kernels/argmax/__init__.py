"""Ways to find the largest piece of a maximum without reading every piece."""
