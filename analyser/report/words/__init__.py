"""What every format says alike: facts, scope, basis, problems and answer times."""
