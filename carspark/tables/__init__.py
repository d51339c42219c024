"""Read files and frames as Arrow batches."""
