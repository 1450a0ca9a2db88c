"""A stand-in for a Qdrant server: a gRPC front over qdrant-client's local mode.

Filtering and scoring are that package's code; this file only carries messages.
Each line of input (start, stop or calls) gets one number as its answer, and the
end of input ends the process.
"""

import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc  # type: ignore[import-untyped,unused-ignore]
from qdrant_client import QdrantClient
from qdrant_client import grpc as pb
from qdrant_client.conversions.conversion import GrpcToRest, RestToGrpc


class RefusedError(Exception):
    """Carries the status that a real server would answer with."""


class StandIn:
    """Holds the data, which outlives any one gRPC server."""

    def __init__(self) -> None:
        self.local = QdrantClient(":memory:")
        self.queries = 0
        # Local mode is not safe for threads, so calls take turns.
        self.worker = ThreadPoolExecutor(max_workers=1)

    def existing(self, request: Any) -> str:
        name: str = request.collection_name
        if not self.local.collection_exists(name):
            raise RefusedError(grpc.StatusCode.NOT_FOUND, f"no collection {name}")
        return name

    def create(self, request: Any) -> Any:
        if self.local.collection_exists(request.collection_name):
            raise RefusedError(grpc.StatusCode.ALREADY_EXISTS, "it exists")
        self.local.create_collection(
            request.collection_name,
            vectors_config=GrpcToRest.convert_vectors_config(request.vectors_config),
            sparse_vectors_config=GrpcToRest.convert_sparse_vector_config(
                request.sparse_vectors_config
            ),
        )
        return pb.CollectionOperationResponse(result=True)

    def describe(self, request: Any) -> Any:
        info = self.local.get_collection(self.existing(request))
        return pb.GetCollectionInfoResponse(
            result=RestToGrpc.convert_collection_info(info)
        )

    def names(self, _request: Any) -> Any:
        return pb.ListCollectionsResponse(
            collections=[
                pb.CollectionDescription(name=collection.name)
                for collection in self.local.get_collections().collections
            ]
        )

    def scroll(self, request: Any) -> Any:
        points, _ = self.local.scroll(self.existing(request), limit=request.limit)
        return pb.ScrollResponse(result=map(RestToGrpc.convert_record, points))

    def drop(self, request: Any) -> Any:
        self.local.delete_collection(request.collection_name)
        return pb.CollectionOperationResponse(result=True)

    def index_field(self, request: Any) -> Any:
        self.local.create_payload_index(
            self.existing(request),
            request.field_name,
            GrpcToRest.convert_payload_schema_params(request.field_index_params),
        )
        return pb.PointsOperationResponse()

    def upsert(self, request: Any) -> Any:
        points = [GrpcToRest.convert_point_struct(p) for p in request.points]
        self.local.upsert(self.existing(request), points)
        return pb.PointsOperationResponse()

    def delete(self, request: Any) -> Any:
        selector = GrpcToRest.convert_points_selector(request.points)
        self.local.delete(self.existing(request), selector)
        return pb.PointsOperationResponse()

    def set_payload(self, request: Any) -> Any:
        name = self.existing(request)
        ids = [
            GrpcToRest.convert_point_id(i) for i in request.points_selector.points.ids
        ]
        if len(self.local.retrieve(name, ids)) < len(ids):
            raise RefusedError(grpc.StatusCode.NOT_FOUND, "no such point")
        self.local.set_payload(name, GrpcToRest.convert_payload(request.payload), ids)
        return pb.PointsOperationResponse()

    def query(self, request: Any) -> Any:
        self.queries += 1
        pages = self.local.query_batch_points(
            self.existing(request),
            [GrpcToRest.convert_query_points(q) for q in request.query_points],
        )
        return pb.QueryBatchResponse(
            result=[
                pb.BatchResult(result=map(RestToGrpc.convert_scored_point, page.points))
                for page in pages
            ]
        )

    def serve(self, port: int) -> tuple[Any, int]:
        """Start a server on loopback, and return it with its port."""
        services = {
            "qdrant.Collections": {
                "Create": handler(self.create, pb.CreateCollection),
                "Get": handler(self.describe, pb.GetCollectionInfoRequest),
                "List": handler(self.names, pb.ListCollectionsRequest),
                "Delete": handler(self.drop, pb.DeleteCollection),
            },
            "qdrant.Points": {
                "CreateFieldIndex": handler(
                    self.index_field, pb.CreateFieldIndexCollection
                ),
                "Upsert": handler(self.upsert, pb.UpsertPoints),
                "Delete": handler(self.delete, pb.DeletePoints),
                "SetPayload": handler(self.set_payload, pb.SetPayloadPoints),
                "Scroll": handler(self.scroll, pb.ScrollPoints),
                "QueryBatch": handler(self.query, pb.QueryBatchPoints),
            },
        }
        server = grpc.server(
            self.worker,
            [grpc.method_handlers_generic_handler(*s) for s in services.items()],
            options=[
                ("grpc.max_receive_message_length", -1),
                # Qdrant accepts the client's keep-alive pings; gRPC's default
                # hangs up on them.
                ("grpc.http2.max_ping_strikes", 0),
            ],
        )
        port = server.add_insecure_port(f"127.0.0.1:{port}")
        server.start()
        return server, port


def handler(method: Callable[[Any], Any], request_type: Any) -> Any:
    def call(request: Any, context: Any) -> Any:
        try:
            return method(request)
        except RefusedError as refusal:
            context.abort(*refusal.args)
        except ValueError as error:
            context.abort(grpc.StatusCode.INVALID_ARGUMENT, str(error))

    return grpc.unary_unary_rpc_method_handler(
        call, request_type.FromString, lambda reply: reply.SerializeToString()
    )


def main() -> None:
    warnings.simplefilter("ignore")  # local mode warns of each setting it ignores
    stand_in = StandIn()
    server, port = None, 0
    for line in sys.stdin:
        command = line.strip()
        if command in ("start", "stop") and server is not None:
            server.stop(None).wait()
            server = None
        if command == "start":
            server, port = stand_in.serve(port)
        print(stand_in.queries if command == "calls" else port, flush=True)
    if server is not None:
        server.stop(None).wait()


if __name__ == "__main__":
    main()
