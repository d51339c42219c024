"""Open the tables that a program holds: Arrow, pandas, Polars and Spark frames."""
