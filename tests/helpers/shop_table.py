"""One table that suits every design, and the options of each."""

import numpy as np
import pyarrow as pa

_PLAIN = {"label": "y", "columns": ["plan", "spend", "region"]}
DESIGNS = {
    "plain": _PLAIN,
    "strata": _PLAIN | {"strata": ["region"]},
    "binned-strata": _PLAIN | {"strata": ["spend"]},
    "group": _PLAIN | {"group": "customer"},
    "weights": _PLAIN | {"weights": "n"},
    "baskets": {"label": "y", "columns": ["plan", "spend", "cart"], "baskets": ["cart"]},
}


def shop_table(n_rows, seed=0):
    """Nearly all rows are distinct, and one customer in ten has two."""
    rng = np.random.default_rng(seed)
    plan = rng.choice(["basic", "plus", "pro"], n_rows)
    region = rng.choice(["north", "south", "west"], n_rows)
    cart = rng.choice(["jam,tea", "tea", "milk,tea", "jam,milk", "eggs"], n_rows)
    spend = rng.lognormal(3, 1, n_rows)
    rate = 0.1 + 0.3 * ((plan == "basic") & (spend > 15)) + 0.15 * (region == "west")
    rate += 0.2 * np.char.startswith(cart, "jam")
    columns = {"plan": plan, "region": region, "cart": cart, "spend": spend}
    columns |= {"customer": np.arange(n_rows) * 10 // 11, "n": rng.integers(1, 3, n_rows)}
    return pa.table(columns | {"y": np.where(rng.random(n_rows) < rate, "yes", "no")})
