"""The rules on telegrams and PDI connections."""
