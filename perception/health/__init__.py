"""The gate before the estimators: finds faulty measurements, keeps them out, and names the fault."""

from .monitor import Health
