"""Each thing that Quantail does, once: a request, and the call that answers it for a route, a command or a job."""
