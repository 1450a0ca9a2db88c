package qdrant

import (
	"fmt"

	"github.com/google/uuid"
	pb "github.com/qdrant/go-client/qdrant"

	"github.com/kbmcp/kbmcp/internal/index"
)

// typicalLength stands in for BM25's average passage length. Qdrant stores
// finished term weights, so a true average would mean rewriting every point as
// it drifts, and would let hidden documents move it.
const typicalLength = 100

// pointID is the same whenever a passage is written, which makes writing idempotent.
func pointID(tenant, document string, passage int) *pb.PointId {
	return pb.NewID(uuid.NewSHA1(uuid.Nil, fmt.Appendf(nil, "%q %q %d", tenant, document, passage)).String())
}

func markerID(tenant string) *pb.PointId { return pointID(tenant, "", -1) }

// marker holds a tenant's position. With no scopes and no vectors, it matches no search.
func marker(tenant string) *pb.PointStruct {
	return &pb.PointStruct{
		Id:      markerID(tenant),
		Vectors: pb.NewVectorsMap(map[string]*pb.Vector{}),
		Payload: map[string]*pb.Value{tenantField: pb.NewValueString(tenant), positionField: pb.NewValueInt(0)},
	}
}

func (x *Index) points(tenant string, document index.Document) []*pb.PointStruct {
	scopes, tags := stringList(document.Scopes), stringList(document.Tags)
	points := make([]*pb.PointStruct, len(document.Passages))
	for i, passage := range document.Passages {
		vectors := map[string]*pb.Vector{}
		if len(passage.Terms.IDs) > 0 {
			vectors[sparseVector] = pb.NewVectorSparse(passage.Terms.IDs, termWeights(passage.Terms))
		}
		if x.dimensions > 0 && len(passage.Dense.Values) > 0 {
			vectors[denseVector] = pb.NewVectorDense(passage.Dense.Floats())
		}
		points[i] = &pb.PointStruct{
			Id:      pointID(tenant, document.ID, i),
			Vectors: pb.NewVectorsMap(vectors),
			Payload: map[string]*pb.Value{
				tenantField:   pb.NewValueString(tenant),
				scopesField:   scopes,
				tagsField:     tags,
				documentField: pb.NewValueString(document.ID),
				passageField:  pb.NewValueInt(int64(i)),
			},
		}
	}
	return points
}

// termWeights is BM25 without the inverse document frequency, which Qdrant adds.
func termWeights(terms index.Sparse) []float32 {
	damping := index.K1 * (1 - index.B + index.B*float32(terms.Length)/typicalLength)
	weights := make([]float32, len(terms.Counts))
	for i, count := range terms.Counts {
		weights[i] = float32(count) * (index.K1 + 1) / (float32(count) + damping)
	}
	return weights
}

func stringList(list []string) *pb.Value {
	values := make([]*pb.Value, len(list))
	for i, s := range list {
		values[i] = pb.NewValueString(s)
	}
	return pb.NewValueList(&pb.ListValue{Values: values})
}

// ofTenant is the root of every filter, so that none can be empty or reach
// another tenant.
func ofTenant(tenant string, conditions ...*pb.Condition) *pb.Filter {
	return &pb.Filter{Must: append([]*pb.Condition{pb.NewMatchKeyword(tenantField, tenant)}, conditions...)}
}
