"""What a running fit carries: its options and random numbers, its progress, its checkpoint."""
