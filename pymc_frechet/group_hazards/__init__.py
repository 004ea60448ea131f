"""A hazard of its own for each group, drawn toward the fleet's."""
