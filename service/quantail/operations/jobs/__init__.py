"""Jobs in the service: the request and result of each kind, and the way to the job store."""
