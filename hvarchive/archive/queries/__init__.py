"""Questions about an archive that change nothing: forecasts, indicators and picking."""
