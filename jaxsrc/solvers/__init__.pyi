from ._deconvolution import deconvolve as deconvolve
from ._neighbourhood import Ensemble as Ensemble
from ._neighbourhood import appraise as appraise
from ._neighbourhood import neighbourhood_search as neighbourhood_search
