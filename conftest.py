"""Fixtures for every Python suite."""

pytest_plugins = ["support.fixtures"]
