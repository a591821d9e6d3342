"""Exact k-means++ seeding for about one read of the data."""
