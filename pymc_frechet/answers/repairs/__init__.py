"""What only machines that are repaired need: their misfits, replicates and forecasts."""
