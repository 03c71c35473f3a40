"""One file a family, each in one order: definition, parameters, evaluation, moments, sampling, search."""
