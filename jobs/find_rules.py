"""`carspark find` as a Spark job. It takes the same flags.

spark-submit jobs/find_rules.py examples/churn.csv --label churn --output out/found
"""

import sys
from importlib.util import find_spec
from pathlib import Path

if __name__ == "__main__":
    from_checkout = find_spec("carspark") is None  # neither installed nor given with --py-files
    if from_checkout:
        sys.path.append(str(Path(sys.argv[0]).resolve().parents[1]))

    from carspark.cli import run_job

    run_job("find", ship=from_checkout)
