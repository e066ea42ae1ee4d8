"""The released path of `storagegym.connect_ray`."""

from ..support.workers.cluster import connect_ray as connect

__all__ = ["connect"]
