"""The kernels in fresh processes: with the JIT off, on a plain CPU, and from the cache."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import carspark

MINE = """
import json, carspark
table = carspark.generate(rows=200, attributes=4, classes=3, max_length=2, min_confidence=0.9).table
answers = []
for correction in ("permutation-fwer", "permutation-fdr", "holdout-fdr"):
    result = carspark.mine(
        table, label="class", correction=correction, min_support=15, permutations=40,
        merge_similar=True,
    )
    columns = ["rule_id", "count", "antecedent_count", "key_rank", "explained_by"]
    rules = sorted(result.rules.select(columns).to_pylist(), key=lambda rule: rule["rule_id"])
    answers.append([rules, [round(value, 8) for value in result.null_minima]])
print(json.dumps(answers))
"""
ONE_KERNEL = """
import json, numpy as np
from carspark.mining.patterns import tree
above = tree.parents(tree.Tree(np.zeros(3, np.int32), np.array([1, 2, 2], np.int32)))
print(json.dumps([above.tolist(), len(tree._parents.stats.cache_hits), tree.__file__]))
"""


def start(script, folder, **variables):
    command, environment = [sys.executable, "-c", script], {**os.environ, **variables}
    return subprocess.Popen(command, env=environment, cwd=folder, stdout=subprocess.PIPE)


def answer(process):
    output = process.communicate(timeout=600)[0]
    assert process.returncode == 0
    return json.loads(output)


@pytest.mark.parametrize(
    "variables",
    [
        {"NUMBA_DISABLE_JIT": "1"},
        pytest.param(
            {"NUMBA_CPU_NAME": "generic", "NUMBA_BOUNDSCHECK": "1"}, marks=pytest.mark.long
        ),
    ],
    ids=["JIT off", "plain CPU, bounds checked"],
)
def test_other_builds_give_the_same_rules(tmp_path, capsys, variables):
    exec(MINE, {})
    expected = json.loads(capsys.readouterr().out)
    assert all(rules for rules, _ in expected)
    assert answer(start(MINE, tmp_path, **variables)) == expected


def test_workers_share_a_cache_from_a_zip_with_no_home(tmp_path):
    root = Path(carspark.__file__).parents[1]
    archive = shutil.make_archive(str(tmp_path / "code"), "zip", root, "carspark")
    # Nobody can make a folder under a file, not even root.
    places = {"HOME": archive, "XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": "", "TMPDIR": str(tmp_path)}

    def worker():
        return start(ONE_KERNEL, tmp_path, PYTHONPATH=archive, **places)

    for process in [worker() for _ in range(3)]:
        assert answer(process)[0] == [-1, 0, 0]
    above, hits, origin = answer(worker())
    assert (above, hits) == ([-1, 0, 0], 1)
    assert origin.startswith(archive)

    (cached,) = tmp_path.glob("carspark-*/*")
    cached.write_bytes(cached.read_bytes()[:100])
    assert answer(worker())[:2] == [[-1, 0, 0], 0]


def test_the_kernels_that_are_compiled_ahead_are_those_that_a_job_calls(tmp_path):
    script = """
import json, carspark
from carspark.flows import late_kernels
from carspark.mining.shuffles.shuffle import _draw
from carspark.mining.patterns.closure import _close
from carspark.mining.rules.moments import _moments
from carspark.statistic.buffers import _fill

def signatures():
    return [len(kernel.signatures) for kernel in (_fill, _draw, _close, _moments)]

late_kernels.call_late_kernels()
ahead = signatures()
assert carspark.mine(carspark.generate(attributes=5).table, label="class").key_rules
print(json.dumps([ahead, signatures()]))
"""
    assert answer(start(script, tmp_path)) == [[1] * 4] * 2
