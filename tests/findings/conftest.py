import pytest

from carspark.findings import job
from carspark.prepared import sample


@pytest.fixture
def limit_sample(monkeypatch):
    """Set the sample's size. Below the usual one, the test fails unless every draw omits rows."""
    usual, draw, wholes = sample.ROWS, job.draw, []

    def watched(*arguments):
        drawn = draw(*arguments)
        wholes.append(drawn.is_whole)
        return drawn

    def limit(rows):
        monkeypatch.setattr(sample, "ROWS", rows)
        monkeypatch.setattr(job, "draw", watched)

    yield limit
    if usual > sample.ROWS:
        assert wholes and not any(wholes), "The search saw the whole table."
