package gnmi

import (
	"context"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/health"
)

// watchInterval is the time between the checks of a Watch.
const watchInterval = 5 * time.Second

// healthNames are the services that have a status. The empty name is the whole server.
var healthNames = []string{"", pb.GNMI_ServiceDesc.ServiceName}

// A healthService is gRPC's health checking protocol, with the verdict of /healthz.
// It needs no login, since the probes of load balancers and Kubernetes have none.
type healthService struct {
	healthpb.UnimplementedHealthServer
	checker *health.Checker
}

func (h *healthService) verdict(service string) *healthpb.HealthCheckResponse {
	verdict := healthpb.HealthCheckResponse_SERVING
	if !slices.Contains(healthNames, service) {
		verdict = healthpb.HealthCheckResponse_SERVICE_UNKNOWN
	} else if err := h.checker.Check(); err != nil {
		verdict = healthpb.HealthCheckResponse_NOT_SERVING
	}
	return &healthpb.HealthCheckResponse{Status: verdict}
}

func (h *healthService) Check(_ context.Context, r *healthpb.HealthCheckRequest) (*healthpb.HealthCheckResponse, error) {
	if !slices.Contains(healthNames, r.GetService()) {
		return nil, status.Errorf(codes.NotFound, "there is no service %s", doc.Quote(r.GetService()))
	}
	return h.verdict(r.GetService()), nil
}

func (h *healthService) List(context.Context, *healthpb.HealthListRequest) (*healthpb.HealthListResponse, error) {
	verdict := h.verdict("")
	statuses := map[string]*healthpb.HealthCheckResponse{}
	for _, name := range healthNames {
		statuses[name] = verdict
	}
	return &healthpb.HealthListResponse{Statuses: statuses}, nil
}

// Watch sends the status at once, and then whenever it has changed.
func (h *healthService) Watch(r *healthpb.HealthCheckRequest, stream healthpb.Health_WatchServer) error {
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	var sent *healthpb.HealthCheckResponse
	for {
		if verdict := h.verdict(r.GetService()); verdict.GetStatus() != sent.GetStatus() {
			if err := stream.Send(verdict); err != nil {
				return err
			}
			sent = verdict
		}
		select {
		case <-ticker.C:
		case <-stream.Context().Done():
			return stream.Context().Err()
		}
	}
}
