"""Risk-neutral scenarios: the models, their calibration and their tests."""
