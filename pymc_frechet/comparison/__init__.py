"""Many fits to one data set: their average, failure modes, and one for each group."""
