"""Comparing the results of two runs."""

#: What tells two runs apart.
OF_THE_RUN = {"stage_seconds", "source", "engine", "run_id", "run_time"}


def content(result):
    return {name: value for name, value in vars(result).items() if name not in OF_THE_RUN}


def assert_same_result(found, expected):
    """To the bit, apart from where and when they ran."""
    found, expected = content(found), content(expected)
    found["options"] = found["options"] | {"scratch": None}
    expected["options"] = expected["options"] | {"scratch": None}
    differing = [name for name in expected if found[name] != expected[name]]
    assert not differing, differing
