"""The durable job queue: the only code that knows the job engine."""
