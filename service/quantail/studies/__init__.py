"""Long computations as pure functions: split into seeded chunks, run one, combine."""
