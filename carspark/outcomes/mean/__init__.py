"""An outcome that is a number, of which findings tell the mean."""
