"""The age-structured transmission model of Hauser et al. 2020 (PLoS Med 17(7): e1003189).

The way in is `fit.fit`. It finds the modes of the `posterior` with `optimise`, draws from it with `sampler`, and
reports the `quantities`.
"""
