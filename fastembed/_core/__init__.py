"""What everything shares: input checks, parameters, memory, threads, spaces and saved state."""
