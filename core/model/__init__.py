"""The statistical models: parameters, priors, links, likelihoods and fields."""
