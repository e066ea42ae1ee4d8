"""Networks, from MATPOWER and pandapower."""
