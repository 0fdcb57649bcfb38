// Package scenario runs the built programs on loopback, against good and faulty
// reflectors, and lists the JSON keys and the metrics that they show.
package scenario

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// patience bounds any one step. It is no speed target.
const patience = time.Minute

//go:embed config.yaml
var configTemplate string

// commonLeaves is $common in config.yaml.
const commonLeaves = "sender-ip: 127.0.0.1, session-reflector-ip: 127.0.0.1, number-of-packets: forever, interval: 50000"

// Scenario is a running daemon and its peers.
type Scenario struct {
	binDir   string
	stateDir string
	ports    map[string]string // UDP ports, by their names in config.yaml
	peers    []*net.UDPConn
	daemon   *exec.Cmd
	exited   chan struct{} // closed once the daemon has ended
}

// Start runs the stampd in a directory. The caller must call Close.
func Start(binDir string) (*Scenario, error) {
	stateDir, err := os.MkdirTemp("", "stampd-compat")
	if err != nil {
		return nil, err
	}
	s := &Scenario{binDir: binDir, stateDir: stateDir, ports: map[string]string{}}
	for _, step := range []func() error{s.startPeers, s.writeConfig, s.startDaemon, s.awaitDaemon} {
		if err := step(); err != nil {
			s.Close()
			return nil, err
		}
	}
	return s, nil
}

// Close ends the daemon and the peers, and removes their files.
func (s *Scenario) Close() {
	if s.daemon != nil {
		_ = s.daemon.Process.Kill() // it may have ended already
		<-s.exited
	}
	for _, peer := range s.peers {
		peer.Close()
	}
	os.RemoveAll(s.stateDir)
}

func (s *Scenario) file(name string) string { return filepath.Join(s.stateDir, name) }

// command returns a run of one of the programs. Its environment is empty, so
// that no STAMPD_ variable can point it at another daemon.
func (s *Scenario) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, filepath.Join(s.binDir, program), args...)
	cmd.Env = []string{}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

func (s *Scenario) writeConfig() error {
	ports, err := freePorts(2)
	if err != nil {
		return err
	}
	s.ports["reflector"] = ports[0]
	s.ports["flooded"] = ports[1]
	config := strings.ReplaceAll(configTemplate, "$common", commonLeaves)
	config = os.Expand(config, func(name string) string { return s.ports[name] })
	return os.WriteFile(s.file("seed.yaml"), []byte(config), 0o600)
}

func (s *Scenario) startDaemon() error {
	log, err := os.Create(s.file("log"))
	if err != nil {
		return err
	}
	defer log.Close()
	const anyPort = "127.0.0.1:0"
	daemon := s.command(context.Background(), "stampd", "--state-dir", s.stateDir, "--config", s.file("seed.yaml"),
		"--gnmi-listen", anyPort, "--netconf-listen", anyPort, "--metrics-listen", anyPort)
	daemon.Stderr = log
	if err := daemon.Start(); err != nil {
		return err
	}
	s.daemon = daemon
	s.exited = make(chan struct{})
	go func() {
		_ = daemon.Wait() // its log says why it ended
		close(s.exited)
	}()
	return nil
}

// awaitDaemon waits for listen.json, which the daemon writes when it is ready.
func (s *Scenario) awaitDaemon() error {
	giveUp := time.After(patience)
	for {
		if _, err := os.Stat(s.file("listen.json")); err == nil {
			return nil
		}
		select {
		case <-s.exited:
			log, _ := os.ReadFile(s.file("log"))
			return fmt.Errorf("stampd has ended: %s", log)
		case <-giveUp:
			return errors.New("stampd has written no listen.json")
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// address returns where one of the daemon's servers listens.
func (s *Scenario) address(server string) (string, error) {
	text, err := os.ReadFile(s.file("listen.json"))
	if err != nil {
		return "", err
	}
	var addresses map[string]any
	if err := json.Unmarshal(text, &addresses); err != nil {
		return "", fmt.Errorf("listen.json: %w", err)
	}
	address, found := addresses[server].(string)
	if !found {
		return "", fmt.Errorf("listen.json has no string %q", server)
	}
	return address, nil
}

// NETCONF returns the address of the NETCONF server, and the password of admin.
func (s *Scenario) NETCONF() (address, password string, err error) {
	address, err = s.address("netconf")
	if err != nil {
		return "", "", err
	}
	text, err := os.ReadFile(s.file("admin.password"))
	return address, strings.TrimSpace(string(text)), err
}
