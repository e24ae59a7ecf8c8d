"""statsmodels' fit of a law that is linear in its parameters."""

import warnings

import numpy as np

from ...core.formula import Array
from .curves import Curve
from .observations import Observations, Rates


def regress(curve: Curve, data: Observations, start: Array) -> Array | None:
    """Weighted least squares for rates, and a Poisson GLM with the identity link for counts.

    That GLM needs a `start` at which all rates are above zero. It gives None where it leaves
    them, as it does when the best law touches zero.
    """
    from statsmodels.genmod.families import Poisson, links
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.regression.linear_model import WLS

    fixed = curve(data.satiation, np.zeros_like(start))
    design = curve.slopes(data.satiation, start)
    size = np.abs(design).max(axis=0)
    if not (size.all() and np.isfinite(size).all()):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The caller judges the result by its likelihood.
        if isinstance(data, Rates):
            return WLS(data.rate - fixed, design / size, data.weight).fit().params / size
        exposed = design / size * data.weight[:, None]
        try:
            model = GLM(data.total, exposed, Poisson(links.Identity()), fixed * data.weight)
            return model.fit(start * size, maxiter=20, tol=1e-12).params / size
        except (ValueError, np.linalg.LinAlgError):
            return None
