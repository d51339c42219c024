"""Apply the option `where`, a Spark SQL condition that keeps the same rows on every engine."""
