"""What a running method needs from the machine: threads, memory, progress, messages and files."""
