"""Insurance risk quantification."""
