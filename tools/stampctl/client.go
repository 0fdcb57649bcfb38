package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/status"
)

const connectTimeout = 5 * time.Second

// A clientFunc is a command that needs the daemon.
type clientFunc func(ctx context.Context, client pb.GNMIClient, args []string) error

// run makes a cobra RunE out of a clientFunc.
func (t *target) run(do clientFunc) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		conn, err := t.connect()
		if err != nil {
			return err
		}
		defer conn.Close()
		err = do(cmd.Context(), pb.NewGNMIClient(conn), args)
		return t.explain(err)
	}
}

// connect returns a connection, which dials at its first RPC.
func (t *target) connect() (*grpc.ClientConn, error) {
	if err := t.complete(); err != nil {
		return nil, err
	}
	config, err := t.tlsConfig()
	if err != nil {
		return nil, err
	}
	login, err := t.login()
	if err != nil {
		return nil, err
	}
	return grpc.NewClient("passthrough:///"+t.address,
		grpc.WithNoProxy(),
		grpc.WithTransportCredentials(credentials.NewTLS(config)),
		grpc.WithPerRPCCredentials(login),
		grpc.WithConnectParams(grpc.ConnectParams{MinConnectTimeout: connectTimeout}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
	)
}

// explain rewrites a gRPC status for a person. It returns other errors as they are.
func (t *target) explain(err error) error {
	s, isStatus := status.FromError(err)
	if err == nil || !isStatus {
		return err
	}
	if s.Code() != codes.Unavailable {
		return errors.New(s.Message())
	}
	// The message reads like: connection error: desc = "transport: Error while dialing: CAUSE"
	text := strings.TrimRight(s.Message(), `"`)
	if strings.Contains(text, "unknown authority") {
		return fmt.Errorf("the certificate of %s is not trusted; "+
			"copy tls/ca.crt from its state directory, and give it with --ca", t.address)
	}
	if _, names, isForOthers := strings.Cut(text, "certificate is valid for "); isForOthers {
		return fmt.Errorf("the certificate of %s is for %s; use one of those, or start stampd with --tls-name", t.address, names)
	}
	_, cause, _ := strings.Cut(text, `desc = "transport: `)
	cause = strings.TrimPrefix(cause, "Error while dialing: ")
	return fmt.Errorf("cannot reach stampd at %s: %s", t.address, cmp.Or(cause, text))
}
