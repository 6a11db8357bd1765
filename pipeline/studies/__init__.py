"""Questions put to the model: sweeps, optimisation and outside tests."""
