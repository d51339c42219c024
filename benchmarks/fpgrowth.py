"""Against the mining alone of Spark MLlib's FPGrowth, in one warm session."""

from argparse import Namespace

import carspark
from benchmarks.measure import fastest, random_file, show, warm
from carspark.engines.launch import environment
from carspark.engines.session import spark_session

SUPPORT = 0.05


def fpgrowth(given: Namespace) -> None:
    from pyspark.ml.fpm import FPGrowth
    from pyspark.sql import functions as f

    # FPGrowth's trees do not fit Spark's default heap.
    with environment({"SPARK_DRIVER_MEMORY": "12g"}), spark_session("local[*]") as spark:
        frame = spark.read.parquet(str(random_file(given.scratch, 100_000)))
        items = [f.concat(f.lit(f"{name}="), name) for name in frame.columns if name != "class"]
        baskets = frame.select(f.array(*items).alias("items"))
        baskets = baskets.repartition(spark.sparkContext.defaultParallelism).cache()
        baskets.count()

        def itemsets(rows) -> int:
            return FPGrowth(minSupport=SUPPORT).fit(rows).freqItemsets.count()

        itemsets(baskets.sample(0.05, seed=0))
        theirs, found = fastest(lambda: itemsets(baskets), 2)
        ours, result = warm(
            lambda: carspark.mine(frame, label="class", min_support=SUPPORT, max_findings=0)
        )
    header = ["FPGrowth, s", "its itemsets", "carspark, s", "our patterns", "ratio"]
    show("FPGrowth", header, [[theirs, found, ours, result.n_patterns, theirs / ours]])
