package gnmi

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
)

// A query is a gNMI path, resolved against the schema.
type query struct {
	// patterns has one pattern for each schema node that the path can mean.
	patterns []pattern
	wildcard bool // the path has * or ... for a name
	// shown has the nodes that are within the depth of a Get or a Subscribe. It is
	// nil if there is no limit.
	shown map[*schema.Node]bool

	// The origin and the names as the client has spelt them, for answers to echo.
	origin   string
	spelling map[*schema.Node]string
}

// unknownError says that a well-formed path is not in the schema.
type unknownError struct{ error }

func unknownf(format string, args ...any) error {
	return unknownError{error: fmt.Errorf(format, args...)}
}

func isUnknown(err error) bool { return errors.As(err, new(unknownError)) }

// parseQuery resolves a path. One that the schema lacks gets the code ifUnknown,
// which differs between the RPCs.
func parseQuery(prefix, path *pb.Path, ifUnknown codes.Code) (*query, error) {
	q, err := resolve(prefix, path)
	if err == nil {
		return q, nil
	}
	code := codes.InvalidArgument
	if isUnknown(err) {
		code = ifUnknown
	}
	return nil, pathError(code, prefix, path, err.Error())
}

func resolve(prefix, path *pb.Path) (*query, error) {
	if usesElementField(prefix) || usesElementField(path) {
		return nil, errors.New("it uses the field element, which gNMI 0.4 replaced by elem")
	}
	if err := checkOrigins(prefix.GetOrigin(), path.GetOrigin()); err != nil {
		return nil, err
	}
	elems := slices.Concat(prefix.GetElem(), path.GetElem())
	if len(elems) == 1 && isNameless(elems[0]) && len(elems[0].GetKey()) == 0 {
		elems = nil // how some clients split "/"
	}
	if len(elems) > doc.MaxDepth || slices.ContainsFunc(elems, isNameless) {
		return nil, fmt.Errorf("it has an element without a name, or more than %d elements", doc.MaxDepth)
	}
	return resolveElems(path.GetOrigin(), elems)
}

func isNameless(e *pb.PathElem) bool { return e.GetName() == "" }

func usesElementField(path *pb.Path) bool {
	return len(path.GetElem()) == 0 && len(path.GetElement()) > 0 //nolint:staticcheck // read only to refuse it
}

// checkOrigins accepts the two generic origins, and the name of any module.
func checkOrigins(ofPrefix, ofPath string) error {
	if ofPrefix != "" && ofPath != "" && ofPrefix != ofPath {
		return errors.New("its origin differs from that of the prefix")
	}
	origin := cmp.Or(ofPrefix, ofPath)
	if origin == "" || origin == "openconfig" || origin == "rfc7951" || schema.Get().Module(origin) != nil {
		return nil
	}
	return unknownf("the origin %s is unknown", doc.Quote(origin))
}

// pathError returns a status that names a path, or the first 400 characters of it.
func pathError(code codes.Code, prefix, path *pb.Path, problem string) error {
	var text strings.Builder
	for _, e := range slices.Concat(prefix.GetElem(), path.GetElem()) {
		text.WriteString("/" + e.GetName())
		for _, name := range slices.Sorted(maps.Keys(e.GetKey())) {
			fmt.Fprintf(&text, "[%s=%s]", name, e.GetKey()[name])
		}
	}
	return status.Errorf(code, "path %.400q: %s", text.String(), problem)
}
