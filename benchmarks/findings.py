"""Findings: on public tables: how well they predict, how few they are, and their time."""

from argparse import Namespace

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression, lars_path_gram
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold
from sklearn.tree import DecisionTreeClassifier

import carspark
from benchmarks import finding_tables
from benchmarks.measure import public_table, show


def matches(result: carspark.Result, table: pd.DataFrame) -> np.ndarray:
    """bool[rows, findings]."""
    ids = result.findings["rule_id"].to_pylist()
    tags = result.apply(table, rules="findings")["rule_ids"] if ids else [()] * len(table)
    return np.array([[each in own for each in ids] for own in map(set, tags)], bool)


def by_findings(train: pd.DataFrame, labels: np.ndarray, test: pd.DataFrame):
    """The chance of each class in the rows `test`, and the number of conditions."""
    result = carspark.find(train.assign(outcome=labels), label="outcome")
    if not result.model:
        return np.full((len(test), labels.max() + 1), 1 / (labels.max() + 1)), 0
    scores = result.model["intercepts"] + matches(result, test) @ result.model["coefficients"]
    order = np.argsort([int(name) for name in result.class_totals])
    size = sum(map(len, result.findings["conditions"].to_pylist()))
    return softmax(scores, axis=1)[:, order], size


def by_rulefit(train: np.ndarray, labels: np.ndarray, test: np.ndarray, size: int) -> np.ndarray:
    """Friedman and Popescu's RuleFit, without linear terms, in at most `size` conditions.

    The rules are the nodes of boosted trees. They enter in the lasso's order, and are refitted.
    """
    targets = np.eye(labels.max() + 1)[labels][:, int(labels.max() == 1) :].T
    both, nodes, lengths, entered = np.vstack([train, test]), [], [], []
    for target in targets:
        boosted = GradientBoostingRegressor(
            n_estimators=60, max_leaf_nodes=4, subsample=0.5, random_state=0
        ).fit(train, target)
        trees = boosted.estimators_[:, 0]
        own = np.hstack([tree.decision_path(both).toarray()[:, 1:] > 0 for tree in trees])
        depths = np.concatenate([tree.tree_.compute_node_depths()[1:] - 1 for tree in trees])
        distinct = sorted({own[:, n].tobytes(): n for n in np.argsort(-depths)}.values())
        x = own[: len(train), distinct] - own[: len(train), distinct].mean(axis=0)
        levels, active, _ = lars_path_gram(
            x.T @ target, x.T @ x, n_samples=len(x), max_iter=size + 10
        )
        entered += [(-level, len(nodes) + n) for level, n in zip(levels, active, strict=False)]
        nodes += list(own.T[distinct])
        lengths += depths[distinct].tolist()
    kept = []
    for _, node in sorted(entered):
        if sum(lengths[n] for n in [*kept, node]) <= size:
            kept.append(node)
    x = np.column_stack([np.zeros(len(both)), *(nodes[node] for node in kept)])
    model = LogisticRegression(C=10, max_iter=1000).fit(x[: len(train)], labels)
    return model.predict_proba(x[len(train) :])


def auc(labels: np.ndarray, chances: np.ndarray) -> float:
    """With over two classes, the mean of each against the rest."""
    return np.mean([roc_auc_score(labels == c, chances[:, c]) for c in range(chances.shape[1])])


def cross_validated(features: pd.DataFrame, outcome: pd.Series) -> np.ndarray:
    """Over three folds: the conditions, and the AUC of findings, boosting, a tree and RuleFit."""
    labels, folds = pd.factorize(outcome, sort=True)[0], []
    typed = features.astype(dict.fromkeys(features.select_dtypes(exclude="number"), "category"))
    numbers = pd.get_dummies(typed, dtype=float)
    numbers = numbers.fillna(numbers.min() - 1).to_numpy(np.float32)
    for train, test in StratifiedKFold(3, shuffle=True, random_state=0).split(features, labels):
        chances, size = by_findings(features.iloc[train], labels[train], features.iloc[test])
        boosted = HistGradientBoostingClassifier(random_state=0, categorical_features="from_dtype")
        known = typed.columns[typed.iloc[train].notna().any()]
        boosted.fit(typed.iloc[train][known], labels[train])
        tree = DecisionTreeClassifier(
            criterion="entropy", max_leaf_nodes=max(size, 1) + 1, random_state=0
        )
        others = (
            boosted.predict_proba(typed.iloc[test][known]),
            tree.fit(numbers[train], labels[train]).predict_proba(numbers[test]),
            by_rulefit(numbers[train], labels[train], numbers[test], max(size, 1)),
        )
        folds.append([size, *(auc(labels[test], each) for each in (chances, *others))])
    return np.mean(folds, axis=0)


def accuracy(given: Namespace) -> None:
    header = ["table", "rows", "conditions", "findings", "boosting", "tree", "RuleFit"]
    everything = []
    for title, tables in (
        ("the folder's tables", finding_tables.folder_tables(given.data)),
        ("tables that played no part in tuning", finding_tables.bundled_tables()),
    ):
        rows = [[name, len(x), *cross_validated(x, y)] for name, x, y in tables]
        everything += [row[2:] for row in rows]
        mean = ["mean", "", *np.mean([row[2:] for row in rows], axis=0)]
        show(f"AUC on {title}", header, [*rows, mean])
    show("AUC on all", header[2:], [np.mean(everything, axis=0)])


def growth(given: Namespace) -> None:
    adult, rows = public_table(given.data, "adult"), []
    for size in (adult.num_rows, 300_000, 3_000_000):
        picks = np.random.default_rng(0).integers(adult.num_rows, size=size)
        table = adult if size == adult.num_rows else adult.take(picks)
        result = carspark.mine(table, label="class")
        said = [" and ".join(names) for names in result.findings["antecedent"].to_pylist()]
        rows.append([size, result.key_rules.num_rows, len(said), "; ".join(said)])
    show("Adult, resampled", ["rows", "key rules", "findings", "which"], rows)
