"""Hold what every layer needs: errors, limits, memory, progress and the declaring of options."""
