"""What a study asks of its measurements: ranges, rules, formulas, objectives and limits."""
