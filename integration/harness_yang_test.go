package integration

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"sync"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/stampd/stampd/yang"
)

var (
	dataModules = []string{"ietf-stamp", "stampd-extensions", "stampd-deviations", "ietf-key-chain"}
	yangImport  = regexp.MustCompile(`(?m)^\s*import ([\w-]+) \{`)
)

var writeModules = sync.OnceValue(func() error { return writeWithImports(dataModules...) })

func writeWithImports(modules ...string) error {
	for _, name := range modules {
		text, err := yang.Source(name)
		for _, m := range yangImport.FindAllStringSubmatch(text, -1) {
			err = cmp.Or(err, writeWithImports(m[1]))
		}
		if err := cmp.Or(err, os.WriteFile(filepath.Join(workDir, name+".yang"), []byte(text), 0o600)); err != nil {
			return err
		}
	}
	return nil
}

// yanglint validates a file of the given type against our modules.
func yanglint(t testing.TB, kind string, files ...string) (output string, ok bool) {
	t.Helper()
	needTools(t, "yanglint")
	check(t, writeModules())
	args := []string{"-p", workDir, "-t", kind, "-F", "ietf-stamp:*",
		"-F", "ietf-key-chain:hex-key-string,accept-tolerance,independent-send-accept-lifetime"}
	for _, name := range dataModules {
		args = append(args, filepath.Join(workDir, name+".yang"))
	}
	out, err := exec.Command("yanglint", append(args, files...)...).CombinedOutput()
	return string(out), err == nil
}

// lintState has yanglint check all that Get returns, so that the state of every
// test is held against the schema.
func (d *daemon) lintState() {
	if _, err := exec.LookPath("yanglint"); err != nil {
		return // TestModulesAreClean says so
	}
	if _, isBenchmark := d.t.(*testing.B); isBenchmark {
		return
	}
	data := d.getJSON("/", pb.GetRequest_ALL)
	if len(data) > 1<<19 {
		return // yanglint would take a minute over thousands of sessions that are all alike
	}
	if out, ok := yanglint(d.t, "data", writeFile(d.t, "state.json", data)); !ok {
		d.t.Errorf("yanglint refuses the state: %s\n%.4000s", out, data)
	}
}
