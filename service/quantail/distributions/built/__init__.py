"""Models that are built from families: composites, mixtures, and splices at given breaks."""
