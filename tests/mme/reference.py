"""Each method's formula, stated plainly for one place and one fit. Slow on purpose, and shares no code with Tercile."""

import numpy as np
from scipy.stats import norm


def _z(models, new):
    """`models(year, model)` are the training years and `new(model)` the year to predict. Constant models drop out."""
    varies = np.ptp(models, axis=0) > 0
    models, new = models[:, varies], new[varies]
    mean, sd = models.mean(axis=0), models.std(axis=0, ddof=1)
    return (models - mean) / sd, (new - mean) / sd


def anomaly_mean(models, observed, new):
    anomalies = (new - models.mean(axis=0))[np.ptp(models, axis=0) > 0]
    return observed.mean() + (anomalies.mean() if anomalies.size else 0)


def smm(models, observed, new):
    _, z = _z(models, new)
    return observed.mean() + (observed.std(ddof=1) * z.mean() if z.size else 0)


def wam(models, observed, new):
    training, z = _z(models, new)
    return observed.mean() + z @ np.linalg.lstsq(training, observed - observed.mean(), rcond=1e-6)[0]


def _regression(components, observed, new):
    design = np.column_stack([np.ones(len(observed)), components])
    return np.append(1, new) @ np.linalg.lstsq(design, observed, rcond=None)[0]


def _press(components, observed):
    design = np.column_stack([np.ones(len(observed)), components])
    hat = design @ np.linalg.pinv(design)
    return (((observed - hat @ observed) / (1 - hat.diagonal())) ** 2).sum()


def press_by_refitting(components, observed):
    return sum(
        (observed[j] - _regression(np.delete(components, j, 0), np.delete(observed, j), components[j])) ** 2
        for j in range(len(observed))
    )


def pcr(models, observed, new, press=_press):
    training, z = _z(models, new)
    correlations = np.array([np.corrcoef(column, observed)[0, 1] for column in training.T])
    forecasts = []
    for threshold in (0.20, 0.25, 0.30, 0.35, 0.40, 0.45, 0.50):
        kept = correlations >= threshold
        if not kept.any():
            continue
        _, singular, vectors = np.linalg.svd(training[:, kept], full_matrices=False)
        vectors = vectors[singular > 1e-6 * singular[0]]
        components, projected = training[:, kept] @ vectors.T, z[kept] @ vectors.T
        ranked = np.argsort([-abs(np.corrcoef(column, observed)[0, 1]) for column in components.T])[:3]
        chosen = min((ranked[:n] for n in range(1, len(ranked) + 1)), key=lambda c: press(components[:, c], observed))
        forecasts.append(_regression(components[:, chosen], observed, projected[chosen]))
    return np.mean(forecasts) if forecasts else observed.mean()


def value(method, models, observed, new):
    return np.mean([globals()[part](models, observed, new) for part in method.split("+")])


def probabilities(method, models, observed, new):
    if method in ("smm", "anomaly_mean"):
        past = np.array([value(method, models, observed, row) for row in models])
    else:
        past = np.array(
            [value(method, np.delete(models, j, 0), np.delete(observed, j), row) for j, row in enumerate(models)]
        )
    r = max(np.corrcoef(past, observed)[0, 1], 0)
    f = (value(method, models, observed, new) - past.mean()) / past.std(ddof=1)
    return np.diff(norm.cdf(norm.ppf([0, 1 / 3, 2 / 3, 1]), r * f, np.sqrt(1 - r * r)))


def leave_one_out(function, method, models, observed):
    """`function` for every year of `models(year, model)`, trained on the other complete years."""
    complete = np.isfinite(observed) & np.isfinite(models).all(axis=1)
    others = [complete & (np.arange(len(observed)) != year) for year in range(len(observed))]
    return np.array([function(method, models[t], observed[t], new) for t, new in zip(others, models, strict=True)])


def cca(x, y, new, modes):
    """From standardised `x(year, cell)` and `y(year, place)`: the predicted standardised y for the field `new`."""
    (ux, sx, vx), (uy, sy, vy) = (np.linalg.svd(field, full_matrices=False) for field in (x, y))
    nx, ny, canonical = modes
    left, correlation, right = np.linalg.svd(ux[:, :nx].T @ uy[:, :ny])
    variates = new @ vx[:nx].T / sx[:nx] @ left[:, :canonical]
    return (variates * correlation[:canonical]) @ right[:canonical] * sy[:ny] @ vy[:ny]
