"""OpenTURNS' sparse chaos: LARS with the corrected leave-one-out error, on one thread."""

import numpy as np
import openturns as ot

ot.TBB.Disable()
ot.Log.Show(ot.Log.NONE)
ISHIGAMI = ot.JointDistribution([ot.Uniform(-np.pi, np.pi)] * 3)


def fit(law, X, y, degree):
    """Return the metamodel for one total degree."""
    marginals = [law.getMarginal(j) for j in range(law.getDimension())]
    basis = ot.OrthogonalProductPolynomialFactory(
        [ot.StandardDistributionPolynomialFactory(marginal) for marginal in marginals]
    )
    size = basis.getEnumerateFunction().getBasisSizeFromTotalDegree(degree)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    algorithm = ot.FunctionalChaosAlgorithm(
        ot.Sample(X),
        ot.Sample(y[:, None]),
        law,
        ot.FixedStrategy(basis, size),
        ot.LeastSquaresStrategy(selection),
    )
    algorithm.run()
    return algorithm.getResult().getMetaModel()


def relative_error(metamodel, X, y):
    """Return the mean square error over the variance."""
    return float(np.mean((np.ravel(metamodel(X)) - y) ** 2) / y.var())
