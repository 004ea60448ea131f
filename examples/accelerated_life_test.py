"""An accelerated life test: motors run hot, to learn how long their insulation lasts at 130 °C."""

import pymc_frechet as pf

motors = pf.load_dataset("motor_insulation")
formula, in_service = "arrhenius(celsius)", {"celsius": 130}

fit = pf.fit(motors, "weibull", formula=formula)
print(fit, "\n")
print("The coefficient is the activation energy in eV. Profile-likelihood intervals:")
print(fit.confint(method="profile").loc[["power", formula]].round(3), "\n")

result = pf.compare(motors, ["weibull", "lognormal", "frechet"], formula=formula)
print(result.verdict, "\n")
print("B10 and median life in service, in hours:")
print(result.quantile([0.1, 0.5], at=in_service).round(), "\n")
print("Median remaining life of a motor that has run for 20,000 hours:")
print(result.remaining_life(20_000, at=in_service).round(), "\n")
print("The same extrapolation, by each family:")
print(result.tails(in_service).round())
