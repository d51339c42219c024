"""How encoded rows are dealt to shards, put in order, and split for a holdout."""
