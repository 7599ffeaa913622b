"""Equivalent sources: layers of dipoles or masses that fit scattered data."""
