"""What is measured: problems as users state them, and single kernels."""
