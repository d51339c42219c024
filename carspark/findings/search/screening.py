"""Narrows a very wide table's search to the columns that tell the most alone.

The language keeps all its columns, so every rule keeps its weight.
"""

import numpy as np

from carspark.findings.language.coded import CodedRows
from carspark.findings.language.rules import Language, Term
from carspark.findings.search.models import SampleModels
from carspark.findings.search.steps import Search
from carspark.findings.testing import Finding

#: Of over so many columns, about half so many are searched for rules of several conditions.
MOST_COLUMNS = 256


class Screen:
    """Some of a language's columns, as a language of their own."""

    def __init__(self, models: SampleModels, most: int) -> None:
        """Keep the columns of the single conditions, and those that would add the most to them."""
        singles, self._whole = Search(models, most).singles(), models.space.sample.language
        rules = [finding.rule for finding in singles]
        for label in models.labels:
            climb = models.climb(models.model(singles, label))
            rules += climb.leads(MOST_COLUMNS // 2 // len(models.labels))
        self._columns = sorted({rule[0].column for rule in rules})
        self.language: Language = self._whole.of_columns(self._columns)

    def narrowed(self, rows: CodedRows) -> CodedRows:
        """Return the rows in the narrow language's codes."""
        firsts, codes = self._whole.firsts, np.full(self._whole.n_codes, -1, np.int32)
        kept = [code for at in self._columns for code in range(firsts[at], firsts[at + 1])]
        codes[kept] = np.arange(len(kept))
        places = np.flatnonzero((codes >= 0)[rows.codes])
        starts = np.searchsorted(places, rows.starts)
        return rows._replace(starts=starts, codes=codes[rows.codes[places]].astype(np.uint32))

    def widened(self, finding: Finding) -> Finding:
        """Return a finding of the narrow language in the codes of the whole one."""
        terms = []
        for number, codes, is_complement in finding.rule:
            column = self._columns[number]
            shift = self._whole.firsts[column] - self.language.firsts[number]
            terms.append(Term(column, tuple(code + shift for code in codes), is_complement))
        return finding._replace(rule=tuple(terms))
