"""What a service is started with."""

from dataclasses import dataclass
from pathlib import Path

from fleet_adapter.mqtt import Broker
from quayline.site import Site

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Settings:
    site: Site
    data: Path
    broker: Broker
    speed: float
    grpc_port: int
    http_port: int
    planner_port: int
    traffic_port: int
    algorithm: str
    seconds: float
    """The search budget of a planning round, at speed 1."""
