"""The commands that run until they are stopped: up, serve and emulate."""

import asyncio
import contextlib
import importlib
from enum import StrEnum
from typing import Annotated

import typer

from fleet_adapter.mqtt import Broker
from fleet_adapter.virtual.emulator import Emulator
from fleet_adapter.virtual.fleet import VirtualFleet
from quayline import Schedule, Site, load_site
from quayline.internal.clock import Clock
from services.cli import options
from services.cli.controller import Launch, running_controller
from services.cli.display import count, note
from services.shell.logs import configure_logs
from services.shell.settings import Settings
from services.shell.tasks import stop_signal, until_first_ends


class Service(StrEnum):
    planner = "planner"
    traffic = "traffic"
    adapter = "adapter"
    gateway = "gateway"


def up(
    site: options.Site = "ladder",
    data: options.Data = options.DEFAULT_DATA,
    broker: options.OwnBroker = None,
    grpc_port: options.GrpcPort = options.DEFAULT_GRPC_PORT,
    http_port: options.HttpPort = options.DEFAULT_HTTP_PORT,
    mqtt_port: options.MqttPort = None,
    speed: options.Speed = 1.0,
    algorithm: options.Algorithm = "ide-vns",
    seconds: options.RoundSeconds = 0.5,
    log_level: options.LogLevel = options.Level.info,
) -> None:
    """Run the four services, and a broker unless one is named, until Ctrl-C."""
    load_site(site)
    configure_logs("supervisor", log_level)
    launch = Launch(site, data, broker, speed, algorithm, seconds, log_level, grpc_port, http_port, mqtt_port)
    with contextlib.suppress(KeyboardInterrupt), running_controller(launch) as controller:
        print(f"Quayline is ready: {controller.addresses}", flush=True)
        while True:
            controller.supervisor.pause(0.2)


def serve(
    service: Annotated[Service, typer.Argument(help="Which service to run.")],
    site: options.Site = "ladder",
    data: options.Data = options.DEFAULT_DATA,
    broker: options.Broker = options.DEFAULT_BROKER,
    grpc_port: options.GrpcPort = options.DEFAULT_GRPC_PORT,
    http_port: options.HttpPort = options.DEFAULT_HTTP_PORT,
    planner_port: Annotated[int, typer.Option(min=1, max=65535, help="The planner's own gRPC port.")] = 50052,
    traffic_port: Annotated[int, typer.Option(min=1, max=65535, help="Traffic's own gRPC port.")] = 50053,
    speed: options.Speed = 1.0,
    algorithm: options.Algorithm = "ide-vns",
    seconds: options.RoundSeconds = 0.5,
    log_level: options.LogLevel = options.Level.info,
) -> None:
    """Run one service until Ctrl-C. Give all four the same options."""
    ports = grpc_port, http_port, planner_port, traffic_port
    settings = Settings(load_site(site), data, Broker.parse(broker), speed, *ports, algorithm, seconds)
    configure_logs(service, log_level)
    module = importlib.import_module(f"services.{'planning' if service == Service.planner else service}.service")
    asyncio.run(until_first_ends(stop_signal(), module.serve(settings)))


def emulate(
    site: options.Site = "ladder",
    vehicles: options.Vehicles = 10,
    broker: options.Broker = options.DEFAULT_BROKER,
    speed: options.Speed = 1.0,
    out: options.Out = None,
    log_level: options.LogLevel = options.Level.info,
) -> None:
    """Run virtual vehicles and swap stations on a broker. Ctrl-C stops them and writes their record."""
    configure_logs("fleet", log_level)
    is_chatty = log_level in (options.Level.debug, options.Level.info)
    record = asyncio.run(_emulate(load_site(site), vehicles, Broker.parse(broker), Clock(speed), is_chatty))
    if out:
        record.write(out)
    delivered = sum(step.do == "unload" for vehicle in record.vehicles for step in vehicle.steps)
    print(f"{count(delivered, 'task')} delivered, {count(record.swaps, 'swap')}, makespan {record.makespan:.0f} s")


async def _emulate(site: Site, vehicles: int, broker: Broker, clock: Clock, is_chatty: bool) -> Schedule:
    emulator = Emulator(VirtualFleet(site, vehicles, clock, clock.now()), broker, clock)

    async def announce() -> None:
        await emulator.connected()
        if is_chatty:
            note(f"{count(vehicles, 'vehicle')} on {broker}; Ctrl-C stops them")
        await asyncio.Event().wait()

    await until_first_ends(stop_signal(), announce())
    await emulator.wind_down()
    return emulator.stop()
