"""`carspark predict` as a Spark job. It takes the same flags.

spark-submit jobs/predict_classes.py out/demo examples/churn.csv --output out/predicted
"""

import sys
from importlib.util import find_spec
from pathlib import Path

if __name__ == "__main__":
    from_checkout = find_spec("carspark") is None  # neither installed nor given with --py-files
    if from_checkout:
        sys.path.append(str(Path(sys.argv[0]).resolve().parents[1]))

    from carspark.cli import run_job

    run_job("predict", ship=from_checkout)
