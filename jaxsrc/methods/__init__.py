"""The five methods, one a package. The module of the same name above is its public face."""
