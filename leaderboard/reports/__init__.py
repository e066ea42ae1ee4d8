"""A leaderboard as tables, charts and a web page."""
