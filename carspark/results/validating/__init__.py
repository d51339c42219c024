"""A result's rules, tested on other rows."""
