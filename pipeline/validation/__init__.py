"""Predictions against measurements: errors, calibration and acceptance."""
