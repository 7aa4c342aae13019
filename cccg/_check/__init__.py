"""Input is checked and converted here, once, and kernels trust what passes."""
