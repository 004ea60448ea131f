"""Objectives, the optimiser, intervals and tests of fit."""
