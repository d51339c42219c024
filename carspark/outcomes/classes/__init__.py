"""An outcome of two or more classes."""
