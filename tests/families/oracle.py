"""Each family's survival function in mpmath, straight from its definition."""

from mpmath import betainc, exp, expm1, gammainc, inf, log, log1p, ncdf


def frechet(x, power, scale):
    return -expm1(-((scale / x) ** power))


def marshall_olkin(r, alpha):
    return alpha * r / (1 - r + alpha * r)


def kumaraswamy(r, a, b):
    return (-expm1(a * log1p(-r))) ** b


def beta(r, a, b):
    return betainc(b, a, 0, r, regularized=True)


def xgamma(r, theta):
    t = -theta * log(r)
    return exp(-t) * (1 + theta + t + t * t / 2) / (1 + theta)


def gompertz(h, a, b):
    return exp(-a / b * expm1(min(b * h, 50)))


def inverse_mixture(t, theta, order):
    first, second = (gammainc(k, 0, t, regularized=True) for k in (1, order))
    return (theta * first + second) / (1 + theta)


SURVIVAL = {
    "frechet": frechet,
    "altf": lambda x, alpha, *p: log1p((alpha - 1) * frechet(x, *p)) / log(alpha),
    "xgfr": lambda x, theta, *p: xgamma(frechet(x, *p), theta),
    "eofie": lambda x, theta, alpha, s: -expm1(-(expm1(min(alpha * s / x, 50)) ** theta)),
    "ipfr": lambda x, alpha, theta, lam: exp(-((lam * x**alpha) ** theta)),
    "ewird": lambda x, alpha, theta: -expm1(-theta * (1 + alpha**2) / (alpha * x) ** 2),
    "mofr": lambda x, alpha, *p: marshall_olkin(frechet(x, *p), alpha),
    "efr": lambda x, theta, *p: frechet(x, *p) ** theta,
    "kwfr": lambda x, a, b, *p: kumaraswamy(frechet(x, *p), a, b),
    "bfr": lambda x, a, b, *p: beta(frechet(x, *p), a, b),
    "befr": lambda x, a, b, theta, *p: beta(frechet(x, *p) ** theta, a, b),
    "gmofr": lambda x, theta, alpha, *p: marshall_olkin(frechet(x, *p), alpha) ** theta,
    "kwmofr": lambda x, a, b, alpha, *p: kumaraswamy(marshall_olkin(frechet(x, *p), alpha), a, b),
    "mokwfr": lambda x, alpha, a, b, *p: marshall_olkin(kumaraswamy(frechet(x, *p), a, b), alpha),
    "wfr": lambda x, power, s: gammainc(1 - 1 / power, 0, (s / x) ** power, regularized=True),
    "ie": lambda x, s: frechet(x, 1, s),
    "ir": lambda x, s: frechet(x, 2, s),
    "gie": lambda x, theta, s: frechet(x, 1, s) ** theta,
    "ipl": lambda x, alpha, theta: inverse_mixture(theta * x**-alpha, theta, 2),
    "ixg": lambda x, theta: inverse_mixture(theta / x, theta, 3),
    "igo": lambda x, eta, s: -expm1(-eta * expm1(min(s / x, 50))),
    "goie": lambda x, a, b, s: gompertz(-log(frechet(x, 1, s)), a, b),
    "golo": lambda x, a, b, power, s: gompertz(power * log1p(x / s), a, b),
    "goe": lambda x, a, b, s: gompertz(x / s, a, b),
    "gompertz": lambda x, eta, s: gompertz(x / s, eta, 1),
    "loglogistic": lambda x, power, s: 1 / (1 + (x / s) ** power),
    "weibull": lambda x, power, s: exp(-((x / s) ** power)),
    "exponential": lambda x, s: exp(-x / s),
    "lognormal": lambda x, sigma, s: ncdf(-log(x / s) / sigma),
    "gamma": lambda x, k, s: gammainc(k, x / s, inf, regularized=True),
}
