"""One router, with its schemas, for each topic."""
