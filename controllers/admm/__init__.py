"""ADMM over nodes and edges (Qin, Chow, Yang and Rajagopal, 2016, section IV)."""
