"""Planning and running a fit: chains, schedules, worker processes and costs."""
