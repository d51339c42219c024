"""The paper's job: mine closed patterns, test them, and correct for their number."""
