from ._compare import comparison_of as comparison_of
