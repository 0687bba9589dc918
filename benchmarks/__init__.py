"""Measurements of speed, memory and calibration. docs/ holds their current figures."""
