"""Makes each line of input a tool call of the official Python client, and prints its result.

Arguments: the transport, the server's address or binary, and "oldest" or "newest".
"""

import json
import os
import sys

import anyio
import httpx2
import mcp.client.session
from mcp import Client, MCPError, StdioServerParameters
from mcp.client.sse import sse_client
from mcp.client.streamable_http import streamable_http_client
from mcp_types.version import OLDEST_SUPPORTED_VERSION


def server(kind, target):
    headers = {"Authorization": "Bearer " + os.environ["KB_API_KEY"]}
    if kind == "stdio":
        return StdioServerParameters(command=target, args=["stdio"], env=dict(os.environ))
    if kind == "sse":
        return sse_client(target, headers=headers)
    http = httpx2.AsyncClient(headers=headers, timeout=60)
    return streamable_http_client(target, http_client=http)


async def answer(client, name, arguments):
    try:
        if name == "resource":
            result = await client.read_resource(arguments["uri"])
        else:
            result = await client.call_tool(name, arguments)
    except MCPError as error:
        return {"isError": True, "message": str(error)}
    return result.model_dump(mode="json", by_alias=True, exclude_none=True)


async def main(kind, target, age):
    mode = "auto"
    if age == "oldest":
        # The client has no option for the version that it offers.
        mcp.client.session.LATEST_HANDSHAKE_VERSION = OLDEST_SUPPORTED_VERSION
        mode = "legacy"
    async with Client(server(kind, target), mode=mode) as client:
        print(json.dumps(client.protocol_version), flush=True)
        while line := await anyio.to_thread.run_sync(sys.stdin.readline):
            result = await answer(client, **json.loads(line))
            print(json.dumps(result, separators=(",", ":")), flush=True)


anyio.run(main, *sys.argv[1:])
