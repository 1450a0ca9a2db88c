package qdrant

import (
	"context"
	"regexp"

	pb "github.com/qdrant/go-client/qdrant"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/kbmcp/kbmcp/internal/fault"
)

// The names of a point's vectors and payload fields.
const (
	denseVector  = "dense"
	sparseVector = "terms"

	tenantField   = "tenant"
	scopesField   = "scopes"
	tagsField     = "tags"
	documentField = "document"
	passageField  = "passage"
	positionField = "position"
)

// maxSetting is Qdrant's limit on dimensions, and far beyond any use for shards
// or replicas.
const maxSetting = 65536

var collectionName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,254}$`)

func newSchema(options Options) (*pb.CreateCollection, error) {
	if !collectionName.MatchString(options.Collection) {
		return nil, fault.Invalid.New("%q cannot name a Qdrant collection; use up to 255 letters, digits, dots, dashes and underscores", options.Collection)
	}
	if min(options.Dimensions, options.Shards, options.Replicas) < 0 || max(options.Dimensions, options.Shards, options.Replicas) > maxSetting {
		return nil, fault.Invalid.New("Qdrant's dimensions, shards and replicas must each be from 0 to %d", maxSetting)
	}
	quantization, err := newQuantization(options.Quantization)
	if err != nil {
		return nil, err
	}
	vectors := map[string]*pb.VectorParams{}
	if options.Dimensions > 0 {
		vectors[denseVector] = &pb.VectorParams{
			Size:     uint64(options.Dimensions),
			Distance: pb.Distance_Dot,
			// The vectors come in eight bits, so sixteen lose next to nothing.
			Datatype:           pb.Datatype_Float16.Enum(),
			QuantizationConfig: quantization,
			OnDisk:             new(quantization != nil),
		}
	}
	return &pb.CreateCollection{
		CollectionName:      options.Collection,
		VectorsConfig:       pb.NewVectorsConfigMap(vectors),
		SparseVectorsConfig: pb.NewSparseVectorsConfig(map[string]*pb.SparseVectorParams{sparseVector: {Modifier: pb.Modifier_Idf.Enum()}}),
		ShardNumber:         unlessZero(options.Shards),
		ReplicationFactor:   unlessZero(options.Replicas),
	}, nil
}

func newQuantization(name string) (*pb.QuantizationConfig, error) {
	switch name {
	case "", "none":
		return nil, nil
	case "scalar":
		return pb.NewQuantizationScalar(&pb.ScalarQuantization{Type: pb.QuantizationType_Int8, AlwaysRam: new(true)}), nil
	case "binary":
		return pb.NewQuantizationBinary(&pb.BinaryQuantization{AlwaysRam: new(true)}), nil
	}
	return nil, fault.Invalid.New("%q is not a Qdrant quantization; use none, scalar or binary", name)
}

func unlessZero(n int) *uint32 {
	if n == 0 {
		return nil
	}
	return new(uint32(n))
}

// create makes whatever is missing of the collection and its payload indexes.
// The indexes must precede the points, or the search graph is built without
// the links that filtered queries need.
func (x *Index) create(ctx context.Context) error {
	x.creating.Lock()
	defer x.creating.Unlock()
	indexed, err := x.indexedFields(ctx)
	if err != nil {
		return err
	}
	for field, params := range map[string]*pb.KeywordIndexParams{
		tenantField:   {IsTenant: new(true)},
		scopesField:   {},
		tagsField:     {},
		documentField: {EnableHnsw: new(false)},
	} {
		if indexed[field] != nil {
			continue
		}
		if _, err := x.client.Points().CreateFieldIndex(ctx, &pb.CreateFieldIndexCollection{
			CollectionName:   x.collection,
			Wait:             new(true),
			FieldName:        field,
			FieldType:        pb.FieldType_FieldTypeKeyword.Enum(),
			FieldIndexParams: pb.NewPayloadIndexParamsKeyword(params),
		}); err != nil {
			return err
		}
	}
	return nil
}

// indexedFields makes the collection if need be, and refuses one of another shape.
func (x *Index) indexedFields(ctx context.Context) (map[string]*pb.PayloadSchemaInfo, error) {
	reply, err := x.client.Collections().Get(ctx, &pb.GetCollectionInfoRequest{CollectionName: x.collection})
	if unlessMissing(err) != nil {
		return nil, err
	}
	if err != nil {
		if _, err := x.client.Collections().Create(ctx, x.schema); status.Code(err) != codes.AlreadyExists {
			return nil, err
		}
		return nil, nil // another process was first
	}
	params := reply.GetResult().GetConfig().GetParams()
	size := params.GetVectorsConfig().GetParamsMap().GetMap()[denseVector].GetSize()
	if size != uint64(x.dimensions) || params.GetSparseVectorsConfig().GetMap()[sparseVector] == nil {
		return nil, fault.Unavailable.New("the Qdrant collection %s was made for other vectors; ask the operator to delete it or to name another", x.collection)
	}
	return reply.GetResult().GetPayloadSchema(), nil
}
