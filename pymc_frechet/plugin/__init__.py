"""All that a modeller's own model touches: distributions, observed lifetimes, Bambi."""
