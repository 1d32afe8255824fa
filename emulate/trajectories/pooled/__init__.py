"""The pooled fit: one sparse low-rank model for all trajectories together.

The derivation is in ``docs/pooled-fit.md``. Nothing here is public.
"""
