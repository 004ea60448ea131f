"""What one holds beside a paper: the baselines, the generators and their special functions."""
