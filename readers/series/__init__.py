"""Time series, from the exports of markets, meters and weather services."""
