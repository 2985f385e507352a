"""The age-structured transmission model of Hauser et al. 2020 (PLoS Med 17(7): e1003189)."""
