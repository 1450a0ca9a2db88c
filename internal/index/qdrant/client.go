package qdrant

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strconv"
	"strings"
	"time"

	pb "github.com/qdrant/go-client/qdrant"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/status"

	"github.com/kbmcp/kbmcp/internal/fault"
)

const (
	defaultPort    = "6334"
	connectTimeout = 2 * time.Second
	// redialWait is how long a call waits to learn whether a lost server is back.
	redialWait   = 200 * time.Millisecond
	readTimeout  = 5 * time.Second
	writeTimeout = time.Minute
	// maxReply replaces the client's 4 MiB, which hits with deep paths can pass.
	maxReply = 256 << 20
)

// errMissing means that the collection, or a point named by ID, is not there.
var errMissing = errors.New("not found in Qdrant")

func unlessMissing(err error) error {
	if errors.Is(err, errMissing) {
		return nil
	}
	return err
}

func newClient(options Options) (*pb.GrpcClient, error) {
	config, err := parseURL(options.URL)
	if err != nil {
		return nil, err
	}
	config.APIKey = options.APIKey
	// The check is a blocking call to the server.
	config.SkipCompatibilityCheck = true
	config.GrpcOptions = []grpc.DialOption{
		grpc.WithChainUnaryInterceptor(intercept),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxReply)),
		grpc.WithDisableServiceConfig(),
		grpc.WithConnectParams(grpc.ConnectParams{
			MinConnectTimeout: connectTimeout,
			Backoff:           backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 2, Jitter: 0.2, MaxDelay: connectTimeout},
		}),
	}
	client, err := pb.NewGrpcClient(config)
	if err != nil {
		return nil, fault.Invalid.Wrap(err, "the Qdrant URL's host cannot be used; check its spelling")
	}
	return client, nil
}

// parseURL never repeats the URL in an error, as it may hold a secret.
func parseURL(raw string) (*pb.Config, error) {
	u, err := url.Parse(raw)
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Hostname() == "" {
		return nil, fault.Invalid.New("the Qdrant URL must look like http://host:6334 or https://host:6334")
	}
	if u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "" {
		return nil, fault.Invalid.New("the Qdrant URL takes only a host and a port; the API key and collection have their own settings")
	}
	port, err := strconv.ParseUint(cmp.Or(u.Port(), defaultPort), 10, 16)
	if err != nil || port == 0 {
		return nil, fault.Invalid.New("the Qdrant URL's port must be from 1 to 65535; Qdrant serves gRPC on %s", defaultPort)
	}
	host := u.Hostname()
	if strings.Contains(host, ":") {
		host = "[" + host + "]"
	}
	return &pb.Config{Host: host, Port: int(port), UseTLS: u.Scheme == "https"}, nil
}

// intercept bounds every call and translates its error.
func intercept(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	redial(ctx, conn)
	timeout := writeTimeout
	if _, ok := request.(*pb.QueryBatchPoints); ok {
		timeout = readTimeout
	}
	bounded, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := invoke(bounded, method, request, reply, conn, options...)
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	return translate(err)
}

// redial tries a lost server at once. Left alone, gRPC fails every call until
// its back-off runs out, even when the server is up again.
func redial(ctx context.Context, conn *grpc.ClientConn) {
	if conn.GetState() != connectivity.TransientFailure {
		return
	}
	conn.ResetConnectBackoff()
	ctx, cancel := context.WithTimeout(ctx, redialWait)
	defer cancel()
	conn.WaitForStateChange(ctx, connectivity.TransientFailure)
}

func translate(err error) error {
	switch status.Code(err) {
	case codes.OK:
		return nil
	case codes.NotFound:
		return errMissing
	case codes.Unauthenticated, codes.PermissionDenied:
		return fault.Unavailable.Wrap(err, "Qdrant refused this server's API key; ask the operator to check it")
	case codes.Unavailable, codes.DeadlineExceeded, codes.Unimplemented:
		return fault.Unavailable.Wrap(err, "Qdrant does not answer; try again shortly, or ask the operator to check that it runs and that the URL names its gRPC port")
	default:
		return fault.Unavailable.Wrap(err, "Qdrant could not serve the request; try again, or ask the operator to read the log")
	}
}
