"""What only machines that are repaired need: their own misfits, and the count of renewals."""
