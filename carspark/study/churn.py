"""Generate the demo table: customers, with four real rules among much noise."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

#: Each text column's values, and the share of customers that has each.
_SHARES = {
    "plan": {"basic": 0.4, "standard": 0.35, "premium": 0.25},
    "contract": {"monthly": 0.5, "one-year": 0.25, "two-year": 0.25},
    "support_calls": {"0": 0.45, "1-2": 0.35, "3+": 0.2},
    "internet": {"fiber": 0.45, "cable": 0.3, "dsl": 0.25},
    "region": {"north": 0.25, "south": 0.25, "east": 0.25, "west": 0.25},
    "payment_method": {"card": 0.4, "direct debit": 0.35, "invoice": 0.25},
    "signup_channel": {"web": 0.5, "store": 0.3, "phone": 0.2},
    "device": {"android": 0.5, "ios": 0.4, "other": 0.1},
    "newsletter": {"yes": 0.4, "no": 0.6},
}
#: Each numeric column's quartile edges. A quarter of the rows lies in each (lower, upper].
_EDGES = {
    "tenure_months": (0, 12, 24, 48, 72),
    "age": (17, 30, 42, 56, 80),
    "data_gb": (0, 20, 60, 150, 500),
}
_BASE_RATE = 0.16


def churn_table(rows: int = 5_000, seed: int = 0) -> pa.Table:
    """Generate customers, labelled by `churn`. The columns are independent of each other.

    16% of customers churn, but for four groups:

    - plan=basic, tenure_months<=12: 60%
    - contract=monthly, support_calls=3+: 55%
    - region=west, internet=dsl: 45%
    - contract=two-year, payment_method=direct debit: 1%

    A customer in several groups has the rate of the first. All else is noise.
    """
    random = np.random.default_rng(seed)
    columns = {
        name: random.choice(list(shares), size=rows, p=list(shares.values()))
        for name, shares in _SHARES.items()
    }
    columns |= {name: _by_quartile(edges, rows, random) for name, edges in _EDGES.items()}
    groups = [
        (columns["plan"] == "basic") & (columns["tenure_months"] <= 12),
        (columns["contract"] == "monthly") & (columns["support_calls"] == "3+"),
        (columns["region"] == "west") & (columns["internet"] == "dsl"),
        (columns["contract"] == "two-year") & (columns["payment_method"] == "direct debit"),
    ]
    rate = np.select(groups, [0.60, 0.55, 0.45, 0.01], _BASE_RATE)
    return pa.table({**columns, "churn": np.where(random.random(rows) < rate, "yes", "no")})


def _by_quartile(
    edges: tuple[int, ...], rows: int, random: np.random.Generator
) -> NDArray[np.int64]:
    """Draw whole numbers whose quartiles are `edges`, so that the default bins fit the rules."""
    quarter = random.permutation(np.arange(rows) % 4)
    bounds = np.array(edges)
    return np.asarray(random.integers(bounds[quarter] + 1, bounds[quarter + 1] + 1))
