// Package qdrant keeps the index in a Qdrant collection: one point for each
// passage, and one for each tenant that records its position. A point holds
// vectors, tenant, scopes and tags, and no text.
//
// # Where hidden documents move scores
//
// The filter is part of every query, so a hidden document is never returned,
// never takes a visible one's place and never answers a probe. A dense score
// depends on nothing but the two vectors, though which neighbours Qdrant's
// approximate graph finds in a large collection depends on all of its points.
//
// Keyword scores do move. Qdrant takes a term's inverse document frequency from
// all the passages in a shard, whatever the filter: those of other scopes and
// other tenants, and deleted ones that it has not yet vacuumed. So hidden
// passages that hold a query term lower that term's weight, and any hidden
// passage raises every weight a little. That can reorder the visible results of
// a query of several terms, and a caller who compares scores can estimate how
// many hidden passages hold a word, though not which or whose. The rest of BM25
// does not move, as lengths are compared with a constant.
package qdrant

import (
	"context"
	"errors"
	"slices"
	"sync"

	pb "github.com/qdrant/go-client/qdrant"

	"github.com/kbmcp/kbmcp/internal/index"
)

// Options say where the collection is. Dimensions, Shards, Replicas and
// Quantization take effect when it is made.
type Options struct {
	// URL is the gRPC address: https means TLS, and the port defaults to 6334.
	URL, APIKey, Collection string
	// Dimensions is 0 for a collection that searches by keyword only and
	// ignores dense vectors. Shards and Replicas are 0 for the server's defaults.
	Dimensions, Shards, Replicas int
	// Quantization is "none" (or empty), "scalar" or "binary".
	Quantization string
}

// Index implements index.Index on a Qdrant server.
type Index struct {
	client     *pb.GrpcClient
	collection string
	dimensions int
	schema     *pb.CreateCollection
	// creating keeps two tenants' first batches from racing to make the collection.
	creating sync.Mutex
	// seen holds the latest position read or written for each tenant.
	seen sync.Map
}

var _ index.Index = (*Index)(nil)

// upsertPoints is how many points go in one request.
const upsertPoints = 256

// Open checks the options and does no network work: the connection is made on
// first use, and the collection by the first Apply.
func Open(options Options) (*Index, error) {
	schema, err := newSchema(options)
	if err != nil {
		return nil, err
	}
	client, err := newClient(options)
	if err != nil {
		return nil, err
	}
	return &Index{client: client, collection: options.Collection, dimensions: options.Dimensions, schema: schema}, nil
}

// Position implements index.Index.
func (x *Index) Position(ctx context.Context, tenant string) (int64, error) {
	position, _, err := x.ask(ctx, tenant)
	return position, err
}

// Apply implements index.Index. The position moves last, so a batch that was
// cut short is applied again.
func (x *Index) Apply(ctx context.Context, tenant string, batch index.Batch) error {
	dimensions, err := batch.Check()
	if err != nil {
		return err
	}
	if _, err := index.Agree(x.dimensions, dimensions); err != nil {
		return err
	}
	position, err := x.Position(ctx, tenant)
	switch {
	case err != nil:
		return err
	case batch.To <= position:
		return nil
	case batch.From > position:
		return index.ErrGap
	case position == 0:
		err = x.begin(ctx, tenant)
	}
	if err == nil {
		err = x.replace(ctx, tenant, batch.Latest())
	}
	if err == nil {
		err = x.advance(ctx, tenant, batch.To)
	}
	if errors.Is(err, errMissing) {
		return index.ErrGap
	}
	return err
}

// begin readies the collection for a tenant with no position. Points that
// outlived the position may be of documents deleted since, so they go.
func (x *Index) begin(ctx context.Context, tenant string) error {
	if err := x.create(ctx); err != nil {
		return err
	}
	if err := x.delete(ctx, ofTenant(tenant)); err != nil {
		return err
	}
	return x.upsert(ctx, marker(tenant))
}

// replace writes before it deletes, so that an edited document can be found throughout.
func (x *Index) replace(ctx context.Context, tenant string, documents []index.Document) error {
	if len(documents) == 0 {
		return nil
	}
	var ids []string
	var points []*pb.PointStruct
	for _, document := range documents {
		ids = append(ids, document.ID)
		points = append(points, x.points(tenant, document)...)
	}
	for chunk := range slices.Chunk(points, upsertPoints) {
		if err := x.upsert(ctx, chunk...); err != nil {
			return err
		}
	}
	stale := ofTenant(tenant, pb.NewMatchKeywords(documentField, ids...))
	if len(points) > 0 {
		fresh := make([]*pb.PointId, len(points))
		for i, point := range points {
			fresh[i] = point.GetId()
		}
		stale.MustNot = []*pb.Condition{pb.NewHasID(fresh...)}
	}
	return x.delete(ctx, stale)
}

// advance edits the marker and does not write it afresh. That fails if the
// collection was emptied during the batch, which must not pass for complete.
func (x *Index) advance(ctx context.Context, tenant string, position int64) error {
	_, err := x.client.Points().SetPayload(ctx, &pb.SetPayloadPoints{
		CollectionName: x.collection,
		Wait:           new(true),
		PointsSelector: pb.NewPointsSelector(markerID(tenant)),
		Payload:        map[string]*pb.Value{positionField: pb.NewValueInt(position)},
	})
	if err == nil {
		x.seen.Store(tenant, position)
	}
	return err
}

func (x *Index) upsert(ctx context.Context, points ...*pb.PointStruct) error {
	_, err := x.client.Points().Upsert(ctx, &pb.UpsertPoints{CollectionName: x.collection, Wait: new(true), Points: points})
	return err
}

func (x *Index) delete(ctx context.Context, filter *pb.Filter) error {
	_, err := x.client.Points().Delete(ctx, &pb.DeletePoints{
		CollectionName: x.collection, Wait: new(true), Points: pb.NewPointsSelectorFilter(filter),
	})
	return err
}

// Reset implements index.Index. The marker goes first, so that a reset cut
// short leaves no position standing over missing content.
func (x *Index) Reset(ctx context.Context, tenant string) error {
	x.seen.Delete(tenant)
	err := x.delete(ctx, ofTenant(tenant, pb.NewHasID(markerID(tenant))))
	if err == nil {
		err = x.delete(ctx, ofTenant(tenant))
	}
	return unlessMissing(err)
}

// Drop deletes the collection, with every tenant's content.
func (x *Index) Drop(ctx context.Context) error {
	x.seen.Clear()
	_, err := x.client.Collections().Delete(ctx, &pb.DeleteCollection{CollectionName: x.collection})
	return unlessMissing(err)
}

// Shared is true: every process with these options uses the same collection.
func (x *Index) Shared() bool { return true }

// Close implements index.Index.
func (x *Index) Close() error { return x.client.Close() }
