"""What every layer shares: places, findings, rules and wording."""
