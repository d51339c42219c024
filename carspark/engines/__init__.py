"""Run a job's work in threads of this process, or on Spark."""
