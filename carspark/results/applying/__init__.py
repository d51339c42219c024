"""A result's rules and model, applied to other rows."""
