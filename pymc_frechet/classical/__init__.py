"""The engine that optimises: estimators, their intervals, and tests of fit."""
