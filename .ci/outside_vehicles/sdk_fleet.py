"""Vehicles of vda5050-sdk: python sdk_fleet.py BROKER SPEED FLEET_AS_JSON"""

import asyncio
import json
import sys
from types import SimpleNamespace

from vda5050.adapters.mqtt import AiomqttTransport
from vda5050.config import VehicleConfig
from vda5050.testing import FakeAgv


async def main(url, speed, fleet):
    for vehicle in json.loads(fleet):
        # It expects a broker in memory, which hands it its transport.
        broker = SimpleNamespace(attach=lambda _: AiomqttTransport(url))
        config = VehicleConfig(manufacturer="sdk", serial_number=vehicle["name"], broker_url=url)
        place = {"initial_node_id": vehicle["node"], "start_x": vehicle["x"], "start_y": vehicle["y"]}
        await FakeAgv(config, broker, node_delay=5 / float(speed), action_delay=10 / float(speed), **place).start()
    await asyncio.Event().wait()


asyncio.run(main(*sys.argv[1:]))
