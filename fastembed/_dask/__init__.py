"""What `fastembed.distributed` runs on."""
