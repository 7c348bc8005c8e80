"""Layer channels, adjoint channels and gradients in NumPy."""
