"""Loss distributions: the families, the wrappers around them, and the registry."""
