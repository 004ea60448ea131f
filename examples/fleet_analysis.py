"""A hierarchical analysis: valve seats in 41 engines, each of which wears them at its own pace."""

import pymc_frechet as pf

seats = pf.load_dataset("valve_seats")
result = pf.compare(seats, ["weibull", "lognormal"], formula="(1 | engine)")
print(result, "\n")

print("B10 life in the engines that are hardest on their seats:")
print(result.groups("engine").nlargest(3, "chance_worst").round(2), "\n")

print("The share of all the fleet's seats that last a year:")
print(result.population().survival(365).round(2), "\n")

print("Seats now running that will fail within 90 days and within a year:")
print(result.expected_failures([90, 365]).round(1))
