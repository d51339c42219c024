"""Findings that differ only in their condition on one column are a topic, told in one sentence."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from carspark.findings.language.rules import Language, Rule, Term, without
from carspark.findings.testing import Finding


class Topic(NamedTuple):
    """Findings of one class that have the same other terms."""

    findings: list[Finding]
    others: Rule
    terms: list[Term]  # each finding's, all on one column


def topics_of(language: Language, findings: list[Finding]) -> list[Topic]:
    """Put each finding in one topic, the largest possible. Topics follow their first findings."""
    topics, left = [], list(findings)
    while left:
        topics.append(max(_possible_topics(language, left), key=lambda topic: len(topic.terms)))
        left = [finding for finding in left if finding not in topics[-1].findings]
    return sorted(topics, key=lambda topic: findings.index(topic.findings[0]))


def steps_of(language: Language, terms: list[Term]) -> list[Term]:
    """Part a column's values into the fewest steps that none of `terms` cuts in two."""
    number = terms[0].column
    column, first = language.columns[number], language.firsts[number]
    missing = language.missing_code(number)
    values = [term for term in terms if term.codes[0] != missing]
    if column.form == "ordered":
        ends = sorted(
            {0, column.n_values, *(end for term in values for end in language.span(term))}
        )
        steps = [Term(number, tuple(range(first + a, first + b))) for a, b in pairwise(ends)]
    else:
        named = sorted({code for term in values for code in term.codes})
        alike: dict[tuple[bool, ...], list[int]] = {}
        for code in named:
            alike.setdefault(tuple(code in term.codes for term in values), []).append(code)
        steps = [Term(number, tuple(codes)) for codes in alike.values()]
        steps.append(Term(number, tuple(named), is_complement=True))
    return steps + ([] if missing is None else [Term(number, (missing,))])


def finest_steps(language: Language, candidates: list[Finding]) -> Iterator[Rule]:
    """Yield rules whose counts add up to those of any step of any topic among the candidates."""
    for topic in _possible_topics(language, candidates):
        if len(topic.terms) > 1:
            for step in steps_of(language, topic.terms):
                yield tuple(sorted((*topic.others, step)))


def parts_of_step(
    language: Language, candidates: list[Finding], topic: Topic, step: Term
) -> Iterator[Rule]:
    """Yield those of the candidates' `finest_steps` that make up one step of a topic."""
    (widest,) = (
        other
        for other in _possible_topics(language, candidates)
        if other.others == topic.others and topic.findings[0] in other.findings
    )
    missing = language.missing_code(step.column)
    for part in steps_of(language, widest.terms):
        if part.is_complement:
            is_within = step.is_complement
        else:
            is_other = step.is_complement and part.codes[0] != missing
            is_within = (part.codes[0] in step.codes) != is_other
        if is_within:
            yield tuple(sorted((*topic.others, part)))


def _possible_topics(language: Language, findings: list[Finding]) -> list[Topic]:
    """List every topic that some of the findings could make, each as large as it can be."""
    topics: dict[object, Topic] = {}
    for finding in findings:
        for term in finding.rule:
            others = without(finding.rule, term)
            # A basket can have several elements, so those are no steps.
            subject = term if language.columns[term.column].form == "single" else term.column
            topic = topics.setdefault((finding.label, others, subject), Topic([], others, []))
            topic.findings.append(finding)
            topic.terms.append(term)
    return list(topics.values())
