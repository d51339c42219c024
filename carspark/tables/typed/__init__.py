"""Read the formats that say what type each value has."""
