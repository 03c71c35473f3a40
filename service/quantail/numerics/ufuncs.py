"""The functions of `scipy.special` that the formulas use, with the types that scipy does not declare."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

_Ufunc: TypeAlias = Callable[..., NDArray[np.float64]]

betainc: _Ufunc = special.betainc
betaincc: _Ufunc = special.betaincc
comb: _Ufunc = special.comb
digamma: _Ufunc = special.digamma
erf: _Ufunc = special.erf
erfcx: _Ufunc = special.erfcx
expit: _Ufunc = special.expit
exprel: _Ufunc = special.exprel
gamma: _Ufunc = special.gamma
gammainc: _Ufunc = special.gammainc
gammaincc: _Ufunc = special.gammaincc
gammainccinv: _Ufunc = special.gammainccinv
gammaincinv: _Ufunc = special.gammaincinv
gammaln: _Ufunc = special.gammaln
hyp1f1: _Ufunc = special.hyp1f1
kve: _Ufunc = special.kve
log_ndtr: _Ufunc = special.log_ndtr
ndtri_exp: _Ufunc = special.ndtri_exp
stdtr: _Ufunc = special.stdtr
stdtrit: _Ufunc = special.stdtrit
zeta: _Ufunc = special.zeta
