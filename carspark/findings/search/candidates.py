"""What the search of a sample hands on to be counted on all the rows."""

from dataclasses import replace
from typing import NamedTuple

from carspark.findings.drawing import Drawn
from carspark.findings.language.coded import CodedRows
from carspark.findings.language.rules import Language
from carspark.findings.search.climb import SearchSpace
from carspark.findings.search.covering import retold
from carspark.findings.search.models import SampleModels
from carspark.findings.search.pairs import PairScreen
from carspark.findings.search.penalty import Penalty
from carspark.findings.search.sample import Sample
from carspark.findings.search.screening import MOST_COLUMNS, Screen
from carspark.findings.search.shortening import plainest
from carspark.findings.search.steps import Search
from carspark.findings.search.terms import TermCatalog
from carspark.findings.testing import Finding
from carspark.outcomes.outcome import Outcome

#: A segment's key has a bit for each candidate, and the rest for the stratum and the level.
MOST_CANDIDATES = 32
_LEADS = 3  # conditions that are counted too, in case the sample was too small to show them


class Candidates(NamedTuple):
    """The rules that may become findings."""

    found: list[Finding]
    spare: list[Finding]  # fall-backs, and what the sample only hints at
    is_retold: bool = False  # of those found, any one is enough

    @property
    def all(self) -> list[Finding]:
        return [*self.found, *self.spare]


def candidates_in(
    drawn: Drawn, outcome: Outcome, penalty: Penalty, support: int, most: int
) -> Candidates:
    """Search a sample for about `most` findings."""
    if not penalty.language.n_codes:
        return Candidates([], [])

    def models_of(rows: CodedRows, language: Language) -> SampleModels:
        sample, terms = Sample(rows, language, outcome), TermCatalog(language)
        pairs, own = PairScreen(rows, language), replace(penalty, language=language)
        return SampleModels(SearchSpace(outcome, sample, terms, pairs, own, support))

    models = models_of(drawn.rows, penalty.language)
    if len(penalty.language.columns) <= MOST_COLUMNS:
        return _candidates(models, most, is_whole=drawn.is_whole)
    screen = Screen(models, most)
    models = models_of(screen.narrowed(drawn.rows), screen.language)
    found, spare, is_retold = _candidates(models, most, is_whole=drawn.is_whole)
    return Candidates([*map(screen.widened, found)], [*map(screen.widened, spare)], is_retold)


def _candidates(models: SampleModels, most: int, *, is_whole: bool) -> Candidates:
    penalty = models.space.penalty
    found = Search(models, most).run()
    covering = retold(models, found)
    found = list(dict.fromkeys(covering or (plainest(models, finding) for finding in found)))
    spare = []
    if not is_whole:
        spare = [each for f in found for each in penalty.fall_backs(f, models.evidence(f))]
        for label in models.labels[:_LEADS]:
            leads = models.climb(models.model(found, label)).leads(_LEADS)
            spare += [plainest(models, Finding(lead, label)) for lead in leads]
    spare = [each for each in dict.fromkeys(spare) if each not in found]
    return Candidates(found, spare[: MOST_CANDIDATES - len(found)], bool(covering))
