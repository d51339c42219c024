"""How cells become codes."""
