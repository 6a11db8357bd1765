"""Flow, power, oil flow and efficiencies of test points, with their uncertainty."""
