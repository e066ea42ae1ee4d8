"""A compiled dual simplex, for plans that are solved again in every period."""
