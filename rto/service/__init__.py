"""Runs a controller against a live plant, through OPC UA or a site's own connection."""

from arteo.rto.service.connection import Connection, Reading
from arteo.rto.service.loop import Service
from arteo.rto.service.settings import Policy, Tag, Tags, Timing
from arteo.rto.service.status import Status

__all__ = ["Connection", "Policy", "Reading", "Service", "Status", "Tag", "Tags", "Timing"]
