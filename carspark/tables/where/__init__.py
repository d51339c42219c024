"""The option `where`: Spark SQL conditions that keep the same rows on every engine."""
