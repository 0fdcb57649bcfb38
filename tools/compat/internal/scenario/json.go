package scenario

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/stampd/stampd/tools/compat/internal/inventory"
)

// extraSession is a config with a session that sends nothing, given its name.
const extraSession = `stamp: {stamp-session-sender: {sender-test-session: [
  {stamp-session-id: 99, test-session-enable: false, session-reflector-ip: 127.0.0.1, name: %s}]}}`

// An invocation is one run of stampctl --json.
type invocation struct {
	command string // under which the keys are listed
	args    string
	input   string
}

// ObserveJSON adds the keys that listen.json and each command have now. Some
// appear only after the first measurement interval.
func (s *Scenario) ObserveJSON(found inventory.Inventory) error {
	listen, err := os.ReadFile(s.file("listen.json"))
	if err != nil {
		return err
	}
	if err := addDocument(found, "listen.json", listen); err != nil {
		return err
	}
	for _, call := range []invocation{
		{command: "ping", args: pingFlags + " --tlv all 127.0.0.1:" + s.ports["reflector"]},
		{command: "ping", args: pingFlags + " --tlv all 127.0.0.1:" + s.ports["echo"]},
		{command: "apply", args: "-f -", input: fmt.Sprintf(extraSession, "before")},
		{command: "apply", args: "-f -", input: fmt.Sprintf(extraSession, "after")},
		{command: "delete", args: "session 99"},
		{command: "get", args: "--all"},
		{command: "show sessions"},
		{command: "show session", args: "1"},
		{command: "show session", args: "2"},
		{command: "show session", args: "5"},
		{command: "show session", args: "11"},
		{command: "show reflector"},
		{command: "watch", args: "-c 1"},
		{command: "history", args: "1"},
		{command: "report", args: "1 -o " + s.file("report.html")},
	} {
		output, err := s.stampctl(call)
		if err != nil {
			return err
		}
		if err := addDocument(found, "stampctl "+call.command, output); err != nil {
			return err
		}
	}
	output, err := s.runReflect()
	if err != nil {
		return err
	}
	return addDocument(found, "stampctl reflect", output)
}

const (
	pingFlags = "-c 5 -i 10ms -W 300ms -I 127.0.0.1"
	// noReplyStatus is the exit status of a ping that got no reply.
	noReplyStatus = 1
)

// stampctl returns what a command prints. A ping without a reply is no error.
func (s *Scenario) stampctl(call invocation) ([]byte, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	args := strings.Fields(call.command + " --json " + call.args)
	if call.command != "ping" {
		args = append(args, "--state-dir", s.stateDir)
	}
	var complaints bytes.Buffer
	cmd := s.command(ctx, "stampctl", args...)
	cmd.Stdin = strings.NewReader(call.input)
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	if err != nil && cmd.ProcessState.ExitCode() != noReplyStatus {
		return nil, fmt.Errorf("stampctl %s %s: %w: %s", call.command, call.args, err, &complaints)
	}
	return output, nil
}

// runReflect returns what stampctl reflect prints after it has answered a probe.
func (s *Scenario) runReflect() ([]byte, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	ports, err := freePorts(1)
	if err != nil {
		return nil, err
	}
	address := "127.0.0.1:" + ports[0]
	var output, complaints bytes.Buffer
	reflector := s.command(ctx, "stampctl", "reflect", "--json", address)
	reflector.Stdout = &output
	reflector.Stderr = &complaints
	if err := reflector.Start(); err != nil {
		return nil, err
	}
	pingErr := s.pingUntilAnswered(ctx, address)
	_ = reflector.Process.Signal(os.Interrupt) // if it has ended already, Wait says why
	if err := errors.Join(pingErr, reflector.Wait()); err != nil {
		return nil, fmt.Errorf("stampctl reflect: %w: %s", err, &complaints)
	}
	return output.Bytes(), nil
}

func (s *Scenario) pingUntilAnswered(ctx context.Context, address string) error {
	args := strings.Fields("ping " + pingFlags + " " + address)
	for {
		ping := s.command(ctx, "stampctl", args...)
		err := ping.Run()
		if ping.ProcessState.ExitCode() != noReplyStatus {
			return err
		}
	}
}

// addDocument adds the keys of a JSON text, as paths in the manner of jq.
func addDocument(found inventory.Inventory, source string, text []byte) error {
	var document map[string]any
	if err := json.Unmarshal(text, &document); err != nil {
		return fmt.Errorf("%s: no JSON object: %w", source, err)
	}
	for key, value := range document {
		addValue(found, source+" ."+key, value)
	}
	return nil
}

func addValue(found inventory.Inventory, path string, value any) {
	switch value := value.(type) {
	case map[string]any:
		found.Add(path, "object")
		for key, member := range value {
			addValue(found, path+"."+key, member)
		}
	case []any:
		found.Add(path, "array")
		for _, item := range value {
			addValue(found, path+"[]", item)
		}
	case string:
		found.Add(path, "string")
	case float64:
		found.Add(path, "number")
	case bool:
		found.Add(path, "boolean")
	case nil:
		found.Add(path, "null")
	}
}
