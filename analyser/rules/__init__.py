"""The conformance rules: their catalogue, and the checks on telegrams."""
