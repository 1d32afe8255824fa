"""Emulators of any stochastic simulator, with or without common seeds."""

# The equations (S1) to (S15) are numbered as in docs/stochastic-method.md, and (R1) to (R16) are
# those of emulate._regression.
#
# The model:   _conditional (S1, S2), _transformations (S3), _residual_quantiles (S8),
#              _local_copula (S10), _joint (S11), _invariants (S13), _chain (S14)
# Its errors: _perturbation (S15)
# The fit:     _fitting -> _selection (S9) -> _mixture_fit (S6, S7) -> _component_fit (S4, S5)
#              -> _linear_predictor, _kernel_means -> the regression;
#              with seeds, _common_random_numbers (S12); for a curve without, _chain_fit

from emulate.core import Support
from emulate.stochastic._emulator import StochasticEmulator
from emulate.stochastic._noise_finding import NoiseFinding, noise_in
from emulate.stochastic._stored import STOCHASTIC_KINDS
from emulate.stochastic._summary import StochasticSummary
from emulate.stochastic._trajectories import Trajectories

__all__ = ["StochasticEmulator", "StochasticSummary", "Support", "Trajectories"]
