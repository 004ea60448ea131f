"""A hierarchical analysis: valve seats in 41 engines, each of which wears them at its own pace."""

import pymc_frechet as pf

seats = pf.load_dataset("valve_seats")
result = pf.compare(seats, ["ipfr", "lognormal", "altf"], formula="(1 | engine)")
print(result, "\n")

post = result.posteriors[result.recommended]
engines = post.group_effects().loc["1|engine"].sort_values("median")
print("The engines that are hardest on their seats, as effects on log life:")
print(engines[["median", "lower", "upper"]].head(3).round(2), "\n")

print("B10 life in the worst engine, then in a new one:")
print(post.quantile(0.1, at={"engine": engines.index[0]}).round())
print(post.quantile(0.1).round(), "\n")

print("Seats now running that will fail within 90 days and within a year:")
print(result.expected_failures([90, 365]).round(1), "\n")

print("How well a whole new engine is predicted:")
print(post.loo(group="engine"))
