"""What the models with ages share: one density, graph, sampler and set of checks."""
