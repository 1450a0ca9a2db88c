"""The least MCP client that can call tools over stdio, so that its own time is no part of a figure."""

import json
import re
import subprocess
import time
from pathlib import Path
from typing import Any


class Connection:
    """A server process, initialized."""

    def __init__(self, command: list[str], env: dict[str, str], log: Path) -> None:
        self.log, self.sent, self.started = log, 0, time.perf_counter()
        with log.open("ab") as errors:
            pipe = subprocess.PIPE
            self.process = subprocess.Popen(command, env=env, stdin=pipe, stdout=pipe, stderr=errors)
        client = {"name": "bench", "version": "1"}
        self.request("initialize", {"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": client})
        self.initialized = self.age()
        self.send({"method": "notifications/initialized"})

    def age(self) -> float:
        return time.perf_counter() - self.started

    def send(self, message: dict[str, Any]) -> None:
        assert self.process.stdin
        self.process.stdin.write(json.dumps({"jsonrpc": "2.0"} | message).encode() + b"\n")
        self.process.stdin.flush()

    def request(self, method: str, params: dict[str, Any]) -> Any:
        assert self.process.stdout
        self.sent += 1
        self.send({"id": self.sent, "method": method, "params": params})
        for line in self.process.stdout:
            reply = json.loads(line)
            if reply.get("id") != self.sent:
                continue
            if "error" in reply or reply["result"].get("isError"):
                raise RuntimeError(f"{method} failed: {reply}")
            return reply["result"]
        raise RuntimeError("the server ended:\n" + self.log.read_text()[-2000:])

    def call(self, tool: str, **arguments: Any) -> Any:
        return self.request("tools/call", {"name": tool, "arguments": arguments})

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) * 1024 / 1e6

    def close(self) -> None:
        try:
            self.process.communicate(timeout=60)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
