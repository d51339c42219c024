"""What the estimators of `carspark.sklearn` and of `carspark.ml` are built from."""
