"""Listens until SIGTERM or Ctrl-C, and then finishes the requests that are in flight."""

import asyncio
import ipaddress
import logging
import signal
import socket

from aiohttp import web

from dupwatch.errors import SettingsError
from dupwatch.support.process import STOP_SECONDS, exit_in_time, shorten_pauses
from dupwatch.web.app import App

log = logging.getLogger("dupwatch")


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
    except (OSError, TypeError) as error:
        raise SettingsError(f"cannot serve HTTP on {host}:{port}: {getattr(error, 'strerror', error)}") from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def is_on_one_address(listener: socket.socket) -> bool:
    return not ipaddress.ip_address(listener.getsockname()[0]).is_unspecified


async def serve(app: App, listener: socket.socket) -> None:
    stopping = asyncio.Event()
    loop = asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stopping.set)
    runner = web.AppRunner(app.web, access_log=None, shutdown_timeout=STOP_SECONDS / 2)
    await runner.setup()
    await web.SockSite(runner, listener, backlog=1024).start()
    sampling = asyncio.create_task(app.sampler.run())
    shorten_pauses()
    log.info("serving on %s", url_of(listener))
    await stopping.wait()
    exit_in_time()
    await runner.cleanup()
    sampling.cancel()
    log.info("stopped")
