"""The redundancy layer: copies on several channels become PDUs."""
